#include "front_end.hpp"

#include <algorithm>
#include <cmath>

#include "kernels.hpp"

namespace edge {
namespace {

double model_rate(const edge_path_config &c) { return c.source_rate * static_cast<double>(c.up) / c.down; }

bool has_contrast(const edge_path_config &c) {
    return c.front_end == EDGE_CONTRAST || c.front_end == EDGE_BOUNDED_CONTRAST;
}

// Log magnitude of the Hann-windowed frame less its mean, scaled as scipy.signal.stft scales it.
class Spectrogram final : public FrontEnd {
public:
    Spectrogram(Arena &arena, const edge_path_config &config) : channels_(config.channels) {
        const int size = config.fft_size, frame = config.frame_samples, half = size / 2;
        bins_ = arena.take<int>(config.bin_count);
        taps_ = arena.take<Tap>(half);
        turns_ = arena.take<Turn>(size);
        work_ = arena.take<float>((size + half + 1) * kMaxLanes);
        if (arena.fault()) return;
        std::copy_n(config.bins, config.bin_count, bins_.begin());
        // Dividing by the window's sum (frame / 2), and by 2 for unpacking the real transform.
        const auto weight = [&](int t) {
            return static_cast<float>((0.5 - 0.5 * std::cos(2 * kPi * t / frame)) / frame);
        };
        for (int i = 0; i < half; ++i) {
            int t = 0;  // twice `i` with its bits reversed
            for (int bit = 1; bit < half; bit *= 2) t = 2 * t + (i & bit ? 2 : 0);
            if (t < frame) taps_[i] = {t * padded(channels_), weight(t), weight(t + 1)};
        }
        for (int k = 0; k < size; ++k) {
            const double angle = 2 * kPi * k / size;
            turns_[k] = {static_cast<float>(std::cos(angle)), static_cast<float>(std::sin(angle))};
        }
        plan_ = {frame, half, config.bin_count, taps_.data(), turns_.data(), bins_.data()};
    }

    int features() const override { return plan_.bin_count; }

    void compute(const float *rows, float *out) override {
        kernels().log_spectrum(plan_, rows, padded(channels_), channels_, work_.data(), out);
    }

private:
    int channels_;
    Span<int> bins_;
    Span<Tap> taps_;
    Span<Turn> turns_;
    Buffer work_;
    FftPlan plan_;
};

// The spectrogram, then the same less each channel's baseline: the mean of its good frames so far,
// weighted by exp(-age / kMemorySeconds). So a short loss keeps the baseline, and a long one ends it.
//
// If it is bounded, a frame with more than kMostPowerRatio times the baseline's power counts for
// that much less. Minutes of movement then leave the baseline as it was, and so does a seizure.
// Frames too faint to be EEG count for nothing, or the EEG after them would be held off as loud.
class Contrast final : public FrontEnd {
public:
    Contrast(Arena &arena, const edge_path_config &config)
        : spectrogram_(arena, config),
          bounded_(config.front_end == EDGE_BOUNDED_CONTRAST),
          fading_(static_cast<float>(std::exp(-config.hop_samples / model_rate(config) / kMemorySeconds))),
          baseline_(arena.take<float>(static_cast<size_t>(config.bin_count) * config.channels)),
          memories_(arena.take<Memory>(config.channels)) {}

    int features() const override { return 2 * spectrogram_.features(); }

    void compute(const float *rows, float *out) override {
        spectrogram_.compute(rows, out);
        std::fill_n(out + baseline_.size(), baseline_.size(), 0.0f);
    }

    void accept(int channel, int64_t index, float *out) override {
        Memory &memory = memories_[channel];
        for (; memory.index < index && memory.weight > kForgotten; ++memory.index) memory.weight *= fading_;
        const bool remembers = memory.weight > kForgotten;
        const float weight = bounded_ ? bounded_weight(channel, out, remembers) : 1;
        memory = {index, memory.weight + weight};
        const float share = weight > 0 || remembers ? weight / memory.weight : 1;
        for (size_t i = channel; i < baseline_.size(); i += memories_.size()) {
            baseline_[i] += share * (out[i] - baseline_[i]);
            out[baseline_.size() + i] = out[i] - baseline_[i];
        }
    }

private:
    // The power is compared bin by bin, so that a narrow rhythm counts beside a loud slow band.
    float bounded_weight(int channel, const float *spectrum, bool remembers) const {
        float power = 0, ratios = 0;
        for (size_t i = channel; i < baseline_.size(); i += memories_.size()) {
            if (power < kFaintPower) power += std::exp(2 * spectrum[i]);
            ratios += std::exp(2 * (spectrum[i] - baseline_[i]));
        }
        if (power < kFaintPower) return 0;
        if (!remembers) return 1;
        return std::min(1.0f, kMostPowerRatio * static_cast<float>(spectrogram_.features()) / ratios);
    }

    static constexpr double kMemorySeconds = 60;
    static constexpr float kForgotten = 1e-8f;
    static constexpr float kFaintPower = 0.75f * 1.5f * 1.5f;  // what the bins of 1.5 µV RMS add up to
    static constexpr float kMostPowerRatio = 4;  // steady noise has 1.8, as the baseline is a mean of logs
    struct Memory {
        int64_t index = 0;
        float weight = 0;
    };
    Spectrogram spectrogram_;
    bool bounded_;
    float fading_;
    Buffer baseline_;
    Span<Memory> memories_;
};

// Mean, variance, standard deviation, fuzzy entropy, skewness and peak amplitude.
class Statistics final : public FrontEnd {
public:
    Statistics(Arena &arena, const edge_path_config &config)
        : channels_(config.channels),
          column_(arena.take<float>(config.frame_samples)),
          work_(arena.take<float>(4 * (config.frame_samples + kMaxLanes))) {}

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
                entropy = fuzzy_entropy(column_.data(), count, work_.data());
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
        const double k = std::tan(kPi * cycles_per_sample), g = 1 / (1 + kSqrt2 * k + k * k);
        return {g, -2 * g, g, 2 * (k * k - 1) * g, (1 - kSqrt2 * k + k * k) * g};
    }

    static Biquad notch(double cycles_per_sample) {
        constexpr double kQuality = 30;
        const double w = 2 * kPi * cycles_per_sample, g = 1 / (1 + std::tan(w / kQuality / 2));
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
class Raw final : public FrontEnd {
public:
    Raw(Arena &arena, const edge_path_config &config)
        : samples_(config.frame_samples), filters_(arena.take<State>(config.channels)) {
        const double rate = model_rate(config);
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
    Span<State> filters_;
    Biquad highpass_, notch_;
};

}  // namespace

const char *front_end_fault(const edge_path_config &c) {
    if (c.front_end == EDGE_SPECTROGRAM || has_contrast(c)) {
        const int size = c.fft_size;
        if (c.frame_samples % 2) return "a spectrogram frame needs an even number of samples";
        if (size < std::max(8, c.frame_samples) || size > 1 << 16 || size & (size - 1)) {
            return "the FFT size must be a power of two from 8 to 65536 that holds a frame";
        }
        if (!c.bins || c.bin_count < 1 || c.bin_count > size / 2 + 1) {
            return "a spectrogram needs from one bin to half the FFT size";
        }
        for (int bin : Span(c.bins, c.bin_count)) {
            if (bin < 0 || bin > size / 2) return "a bin is past the Nyquist rate";
        }
    } else if (c.front_end == EDGE_RAW) {
        if (c.hop_samples != c.frame_samples) return "raw frames must not overlap";
        for (double hz : {c.highpass_hz, c.notch_hz}) {
            if (!(hz >= 0 && hz < model_rate(c) / 2)) return "filter frequencies must be below half the rate";
        }
    } else if (c.front_end != EDGE_STATISTICS) {
        return "unknown front end";
    }
    return nullptr;
}

FrontEnd *make_front_end(Arena &arena, const edge_path_config &config) {
    if (config.front_end == EDGE_SPECTROGRAM) return arena.make<Spectrogram>(arena, config);
    if (has_contrast(config)) return arena.make<Contrast>(arena, config);
    if (config.front_end == EDGE_STATISTICS) return arena.make<Statistics>(arena, config);
    return arena.make<Raw>(arena, config);
}

}  // namespace edge
