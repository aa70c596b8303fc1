#include "resampler.hpp"

#include <algorithm>
#include <cmath>

#include "kernels.hpp"

namespace edge {
namespace {

constexpr int kZeroCrossings = 32;
constexpr double kKaiserBeta = 7;  // about 70 dB

double bessel_i0(double x) {
    double sum = 1, term = 1;
    for (int k = 1; k < 25; ++k) sum += term *= x * x / (4 * k * k);
    return sum;
}

}  // namespace

Resampler::Resampler(int64_t up, int64_t down, int stride) : up_(up), down_(down), stride_(stride) {
    if (up == down) return;
    const double stretch = std::max(1.0, static_cast<double>(down) / up);
    const double reach = kZeroCrossings * stretch;
    taps_ = (static_cast<int>(2 * reach) / 4 + 1) * 4;  // the kernel sums four at a time
    // Beyond this many phases, the nearest earlier one is under 1/4096 of a sample away.
    phases_ = static_cast<int>(std::min<int64_t>(up, static_cast<int64_t>(4096 / stretch) + 1));
    weights_.resize(static_cast<size_t>(phases_) * taps_);
    history_.resize(static_cast<size_t>(2) * taps_ * stride);
    for (int phase = 0; phase < phases_; ++phase) {
        float *weights = &weights_[static_cast<size_t>(phase) * taps_];
        double sum = 0;
        for (int i = 0; i < taps_; ++i) {
            const double offset = taps_ - 1 - i + static_cast<double>(phase) / phases_ - reach;
            const double u = offset / reach, angle = M_PI * offset / stretch;
            if (std::abs(u) >= 1) continue;
            const double sinc = angle == 0 ? 1 : std::sin(angle) / angle;
            sum += weights[i] = static_cast<float>(sinc * bessel_i0(kKaiserBeta * std::sqrt(1 - u * u)));
        }
        for (int i = 0; i < taps_; ++i) weights[i] = static_cast<float>(weights[i] / sum);
    }
}

int Resampler::push(const float *rows, int count, float *out) {
    if (up_ == down_) {
        if (rows != out) std::copy_n(rows, count * stride_, out);
        skip(count);
        return count;
    }
    const auto slot = [&](int64_t index) { return &history_[static_cast<size_t>(index) * stride_]; };
    if (inputs_ == 0) {
        for (int i = 0; i < 2 * taps_; ++i) std::copy_n(rows, stride_, slot(i));
    }
    int written = 0;
    for (int t = 0; t < count; ++t, ++inputs_) {
        // Each row is stored twice, so the newest `taps_` are always contiguous.
        const int64_t newest = inputs_ % taps_;
        std::copy_n(rows + t * stride_, stride_, slot(newest));
        std::copy_n(rows + t * stride_, stride_, slot(newest + taps_));
        for (; outputs_ * down_ < (inputs_ + 1) * up_; ++outputs_) {
            const int64_t phase = (outputs_ * down_ - inputs_ * up_) * phases_ / up_;
            kernels().weighted_sum(slot(newest + 1), &weights_[phase * taps_], taps_, stride_,
                                   out + written++ * stride_);
        }
    }
    return written;
}

void Resampler::skip(int64_t count) {
    inputs_ += count;
    outputs_ = (inputs_ * up_ + down_ - 1) / down_;
}

}  // namespace edge
