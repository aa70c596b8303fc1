#include "interference.hpp"

#include <algorithm>
#include <cmath>

namespace edge {
namespace {

// Powers, in µV². Muscle in a convulsion is as loud as the noise limit, but less white.
constexpr float kMainsPower = 500 * 500, kMainsShare = 0.6f;
constexpr float kNoisePower = 400 * 400, kWhiteness = 0.7f;
constexpr float kSilentPower = 1e-6f, kQuietPower = 1.25f * 1.25f, kHumPower = 20 * 20;
constexpr float kLivelyMicrovolts = 5, kQuietShareOfRange = 1.0f / 40;
constexpr int kQuietBlocks = 3, kCleanBlocks = 3;

}  // namespace

Interference::Interference(Arena &arena, int channels, double sample_rate)
    : stride_(padded(channels)),
      channels_(arena.take<Channel>(channels)),
      sums_(arena.take<float>(static_cast<size_t>(kSumRows) * stride_)) {
    for (int i = 0; i < 2; ++i) {
        const double hz = i ? 60 : 50;
        tunings_[i] = static_cast<float>(2 * std::cos(2 * kPi * hz / sample_rate));
        audible_[i] = sample_rate > 2.05 * hz;  // its alias could be a seizure's rhythm
    }
}

void Interference::take(const float *rows, int count) {
    // Measuring from the first sample keeps an electrode's offset out of the sums.
    if (!taken_) std::copy_n(rows, stride_, &sums_[kOrigin * stride_]);
    kernels().track_power(rows, count, stride_, tunings_, sums_.data());
    taken_ += count;
}

float Interference::mains_power(int channel) const {
    float strongest = 0;
    for (int i = 0; i < 2; ++i) {
        const float a = sum(kTones + 2 * i, channel), b = sum(kTones + 2 * i + 1, channel);
        if (audible_[i]) strongest = std::max(strongest, a * a + b * b - tunings_[i] * a * b);
    }
    return 2 * strongest / static_cast<float>(taken_) / static_cast<float>(taken_);
}

void Interference::judge(int c, float widest_range) {
    Channel &channel = channels_[c];
    const float count = static_cast<float>(taken_), mean = sum(kTotal, c) / count;
    const float power = std::max(0.0f, sum(kSquares, c) / count - mean * mean);
    const float white = sum(kSteps, c) / (2 * count);  // equals `power` for white noise
    const float mains = mains_power(c);
    const bool mostly_mains = mains > kMainsShare * power;

    const bool quiet = power < kQuietPower && widest_range > kLivelyMicrovolts &&
                       std::sqrt(power) < kQuietShareOfRange * widest_range;
    channel.quiet_blocks = quiet ? std::min(channel.quiet_blocks + 1, kQuietBlocks) : 0;

    if (mostly_mains && (mains > kMainsPower || (mains > kHumPower && power - mains < kQuietPower))) {
        channel.verdict = EDGE_MAINS;
        channel.clean_blocks = 0;
    } else if (!mostly_mains && white > kNoisePower && white > kWhiteness * power) {
        channel.verdict = EDGE_NOISY;
        channel.clean_blocks = 0;
    } else if (channel.verdict < EDGE_MAINS || ++channel.clean_blocks >= kCleanBlocks) {
        const bool bridged = channel.quiet_blocks == kQuietBlocks || (quiet && power < kSilentPower);
        channel.verdict = bridged ? EDGE_BRIDGED : EDGE_GOOD;
    }
}

void Interference::start_block() {
    std::fill(sums_.begin(), sums_.end(), 0.0f);
    taken_ = 0;
}

}  // namespace edge
