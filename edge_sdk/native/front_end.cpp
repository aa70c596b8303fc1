#include "front_end.hpp"

#include <algorithm>
#include <cmath>

#include "buffer.hpp"
#include "kernels.hpp"
#include "require.hpp"

namespace edge {
namespace {

// Log magnitude of the Hann-windowed frame less its mean, scaled as scipy.signal.stft scales it.
class Spectrogram : public FrontEnd {
public:
    explicit Spectrogram(const edge_path_config &config) : channels_(config.channels) {
        const int size = config.fft_size, frame = config.frame_samples, half = size / 2;
        require(frame % 2 == 0, "a spectrogram frame needs an even number of samples");
        require(size >= std::max(8, frame) && size <= 1 << 16 && (size & (size - 1)) == 0,
                "the FFT size must be a power of two from 8 to 65536 that holds a frame");
        require(config.bins && config.bin_count > 0 && config.bin_count <= half + 1,
                "a spectrogram needs from one bin to half the FFT size");
        bins_.assign(config.bins, config.bins + config.bin_count);
        for (int bin : bins_) require(bin >= 0 && bin <= half, "a bin is past the Nyquist rate");
        // Dividing by the window's sum (frame / 2), and by 2 for unpacking the real transform.
        const auto weight = [&](int t) {
            return static_cast<float>((0.5 - 0.5 * std::cos(2 * M_PI * t / frame)) / frame);
        };
        std::vector<int> reversed(half);
        for (int i = 1; i < half; ++i) reversed[i] = reversed[i / 2] / 2 + i % 2 * half / 2;
        for (int pair : reversed) {
            const int t = 2 * pair;
            taps_.push_back(t < frame ? Tap{t * padded(channels_), weight(t), weight(t + 1)} : Tap{});
        }
        for (int k = 0; k < size; ++k) {
            const double angle = 2 * M_PI * k / size;
            turns_.push_back({static_cast<float>(std::cos(angle)), static_cast<float>(std::sin(angle))});
        }
        work_.resize((size + half + 1) * kMaxLanes);
        plan_ = {frame, half, config.bin_count, taps_.data(), turns_.data(), bins_.data()};
    }

    int features() const override { return plan_.bin_count; }

    void compute(const float *rows, float *out) override {
        kernels().log_spectrum(plan_, rows, padded(channels_), channels_, work_.data(), out);
    }

private:
    int channels_;
    std::vector<int> bins_;
    std::vector<Tap> taps_;
    std::vector<Turn> turns_;
    Buffer work_;
    FftPlan plan_;
};

// Mean, variance, standard deviation, fuzzy entropy, skewness and peak amplitude.
class Statistics : public FrontEnd {
public:
    explicit Statistics(const edge_path_config &config)
        : channels_(config.channels),
          column_(config.frame_samples),
          work_(4 * (config.frame_samples + kMaxLanes)) {}

    int features() const override { return 6; }

    void compute(const float *rows, float *out) override {
        const int count = static_cast<int>(column_.size()), stride = padded(channels_);
        for (int c = 0; c < channels_; ++c) {
            double mean = 0, variance = 0, third = 0, peak = 0;
            for (int t = 0; t < count; ++t) mean += column_[t] = rows[t * stride + c];
            mean /= count;
            for (float sample : column_) {
                const double d = sample - mean;
                variance += d * d;
                third += d * d * d;
                peak = std::max(peak, std::abs(d));
            }
            variance /= count;
            const double deviation = std::sqrt(variance);
            double entropy = 0, skewness = 0;
            if (deviation > 1e-6) {
                for (float &sample : column_) sample = static_cast<float>((sample - mean) / deviation);
                entropy = kernels().fuzzy_entropy(column_.data(), count, work_.data());
                skewness = third / count / (variance * deviation);
            }
            const double values[] = {mean, variance, deviation, entropy, skewness, peak};
            for (int f = 0; f < 6; ++f) out[f * channels_ + c] = static_cast<float>(values[f]);
        }
    }

private:
    int channels_;
    Buffer column_, work_;
};

struct Biquad {
    double b0 = 1, b1 = 0, b2 = 0, a1 = 0, a2 = 0;

    static Biquad butterworth_highpass(double cycles_per_sample) {
        const double k = std::tan(M_PI * cycles_per_sample), g = 1 / (1 + M_SQRT2 * k + k * k);
        return {g, -2 * g, g, 2 * (k * k - 1) * g, (1 - M_SQRT2 * k + k * k) * g};
    }

    static Biquad notch(double cycles_per_sample) {
        constexpr double kQuality = 30;
        const double w = 2 * M_PI * cycles_per_sample, g = 1 / (1 + std::tan(w / kQuality / 2));
        return {g, -2 * g * std::cos(w), g, -2 * g * std::cos(w), 2 * g - 1};
    }

    double step(double x, double *state) const {
        const double y = b0 * x + state[0];
        state[0] = b1 * x - a1 * y + state[1];
        state[1] = b2 * x - a2 * y;
        return y;
    }

    // As if `x` had been the input for ever, so that an electrode's offset does not ring.
    double settle(double x, double *state) const {
        const double y = x * (b0 + b1 + b2) / (1 + a1 + a2);
        state[0] = y - b0 * x;
        state[1] = b2 * x - a2 * y;
        return y;
    }
};

// The samples themselves, through an optional high-pass and notch.
class Raw : public FrontEnd {
public:
    explicit Raw(const edge_path_config &config)
        : samples_(config.frame_samples), filters_(config.channels) {
        const double rate = config.source_rate * static_cast<double>(config.up) / config.down;
        require(config.hop_samples == samples_, "raw frames must not overlap");
        for (double hz : {config.highpass_hz, config.notch_hz}) {
            require(hz >= 0 && hz < rate / 2, "filter frequencies must be below half the rate");
        }
        if (config.highpass_hz > 0) highpass_ = Biquad::butterworth_highpass(config.highpass_hz / rate);
        if (config.notch_hz > 0) notch_ = Biquad::notch(config.notch_hz / rate);
    }

    int features() const override { return samples_; }
    void restart(int channel) override { filters_[channel].settled = false; }

    void compute(const float *rows, float *out) override {
        const int channels = static_cast<int>(filters_.size()), stride = padded(channels);
        for (int c = 0; c < channels; ++c) {
            State &state = filters_[c];
            if (!state.settled) notch_.settle(highpass_.settle(rows[c], state.highpass), state.notch);
            state.settled = true;
        }
        for (int t = 0; t < samples_; ++t) {
            for (int c = 0; c < channels; ++c) {
                const double high = highpass_.step(rows[t * stride + c], filters_[c].highpass);
                out[t * channels + c] = static_cast<float>(notch_.step(high, filters_[c].notch));
            }
        }
    }

private:
    struct State {
        double highpass[2] = {}, notch[2] = {};
        bool settled = false;
    };
    int samples_;
    std::vector<State> filters_;
    Biquad highpass_, notch_;
};

}  // namespace

std::unique_ptr<FrontEnd> make_front_end(const edge_path_config &config) {
    if (config.front_end == EDGE_SPECTROGRAM) return std::make_unique<Spectrogram>(config);
    if (config.front_end == EDGE_STATISTICS) return std::make_unique<Statistics>(config);
    require(config.front_end == EDGE_RAW, "unknown front end");
    return std::make_unique<Raw>(config);
}

}  // namespace edge
