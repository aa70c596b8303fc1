#include "kernels.hpp"

#include <math.h>

#include "simd.hpp"

namespace edge {
namespace {

bool gather(const float *const *channels, int columns, int count, float *rows, int stride) {
    Ints present = ~Ints{};
    const int whole = count / kLanes * kLanes;
    for (int c = 0; c < columns; c += kLanes) {
        for (int t = 0; t < whole; t += kLanes) {
            Vec tile[kLanes];
            for (int i = 0; i < kLanes; ++i) {
                tile[i] = load(channels[c + i] + t);
                present &= absolute(tile[i]) <= kMaxMicrovolts;
            }
            transpose(tile);
            for (int i = 0; i < kLanes; ++i) store(rows + (t + i) * stride + c, tile[i]);
        }
        for (int t = whole; t < count; ++t) {
            float *row = rows + t * stride + c;
            for (int i = 0; i < kLanes; ++i) row[i] = channels[c + i][t];
            present &= absolute(load(row)) <= kMaxMicrovolts;
        }
    }
    for (int lane = 0; lane < kLanes; ++lane) {
        if (!present[lane]) return false;
    }
    return true;
}

void track_extremes(const float *rows, int count, int stride, Extremes extremes) {
    for (int c = 0; c < stride; c += kLanes) {
        const Vec old_low = load(extremes.low + c), old_high = load(extremes.high + c);
        Vec low = old_low, high = old_high;
        for (int t = 0; t < count; ++t) {
            low = smaller(low, load(rows + t * stride + c));
            high = larger(high, load(rows + t * stride + c));
        }
        Ints at_low{}, at_high{};
        for (int t = 0; t < count; ++t) {
            at_low -= load(rows + t * stride + c) == low;
            at_high -= load(rows + t * stride + c) == high;
        }
        store(extremes.low + c, low);
        store(extremes.high + c, high);
        store(extremes.at_low + c, keep(low == old_low, load(extremes.at_low + c)) +
                                       __builtin_convertvector(at_low, Vec));
        store(extremes.at_high + c, keep(high == old_high, load(extremes.at_high + c)) +
                                        __builtin_convertvector(at_high, Vec));
    }
}

void weighted_sum(const float *rows, const float *weights, int count, int stride, float *out) {
    for (int c = 0; c < stride; c += kLanes) {
        Vec sums[4] = {};
        for (int t = 0; t < count; t += 4) {
            for (int i = 0; i < 4; ++i) sums[i] += weights[t + i] * load(rows + (t + i) * stride + c);
        }
        store(out + c, (sums[0] + sums[1]) + (sums[2] + sums[3]));
    }
}

struct Complex {
    Vec re, im;
};

inline Complex operator+(Complex a, Complex b) { return {a.re + b.re, a.im + b.im}; }
inline Complex operator-(Complex a, Complex b) { return {a.re - b.re, a.im - b.im}; }
inline Complex times_minus_i(Complex a) { return {a.im, -a.re}; }
inline Complex rotate(Complex a, float cos, float sin) {
    return {a.re * cos + a.im * sin, a.im * cos - a.re * sin};
}

// Decimation in time on bit-reversed input, two radix-2 stages per pass over memory.
void fft(const FftPlan &plan, Complex *z) {
    const int size = plan.half_size;
    int span = 1;
    if (__builtin_ctz(size) % 2) {
        for (int i = 0; i < size; i += 2) {
            const Complex a = z[i], b = z[i + 1];
            z[i] = a + b;
            z[i + 1] = a - b;
        }
        span = 2;
    }
    for (; span < size; span *= 4) {
        const int unit = size / (2 * span);
        for (int j = 0; j < span; ++j) {
            const float cos1 = plan.cos[2 * j * unit], sin1 = plan.sin[2 * j * unit];
            const float cos2 = plan.cos[j * unit], sin2 = plan.sin[j * unit];
            for (Complex *p = z + j; p < z + size; p += 4 * span) {
                const Complex a = p[0], b = rotate(p[span], cos1, sin1);
                const Complex c = p[2 * span], d = rotate(p[3 * span], cos1, sin1);
                const Complex sum = rotate(c + d, cos2, sin2);
                const Complex difference = times_minus_i(rotate(c - d, cos2, sin2));
                p[0] = (a + b) + sum;
                p[span] = (a - b) + difference;
                p[2 * span] = (a + b) - sum;
                p[3 * span] = (a - b) - difference;
            }
        }
    }
}

void log_spectrum(const FftPlan &shared, const float *rows, int stride, int channels, float *work,
                  float *out) {
    const FftPlan plan = shared;  // a local copy cannot alias the vector stores
    Complex *z = reinterpret_cast<Complex *>(work);
    const int size = plan.half_size, pairs = plan.frame_samples / 2;
    // Last group first: its surplus lanes land on values that are written afterwards.
    for (int c = (channels - 1) / kLanes * kLanes; c >= 0; c -= kLanes) {
        const float *x = rows + c;
        // Summing differences from the first sample keeps a large electrode offset exact.
        const Vec first = load(x);
        Vec even{}, odd{};
        for (int i = 0; i < pairs; ++i) {
            even += load(x + 2 * i * stride) - first;
            odd += load(x + (2 * i + 1) * stride) - first;
        }
        const Vec mean = first + (even + odd) / static_cast<float>(plan.frame_samples);
        // A real transform is a complex one of half the size on (even, odd) samples.
        for (int i = 0; i < pairs; ++i) {
            z[plan.bit_reversed[i]] = {
                (load(x + 2 * i * stride) - mean) * plan.window[2 * i],
                (load(x + (2 * i + 1) * stride) - mean) * plan.window[2 * i + 1]};
        }
        for (int i = pairs; i < size; ++i) z[plan.bit_reversed[i]] = {Vec{}, Vec{}};
        fft(plan, z);
        Vec *power = reinterpret_cast<Vec *>(z + size);
        for (int i = 0; i < plan.bin_count; ++i) {
            const int k = plan.bins[i];
            const Complex a = z[k & (size - 1)], mirror = z[(size - k) & (size - 1)];
            const Complex b = {mirror.re, -mirror.im};
            const Complex bin = (a + b) + rotate(times_minus_i(a - b), plan.cos[k], plan.sin[k]);
            power[i] = bin.re * bin.re + (bin.im * bin.im + kMagnitudeFloor * kMagnitudeFloor);
        }
        for (int i = 0; i < plan.bin_count; ++i) store(out + i * channels + c, half_log(power[i]));
    }
}

// Templates of length 2 and 3, each less its own mean; similarity exp(-d^2 / 0.2), where d is
// the largest difference between two templates.
float fuzzy_entropy(const float *x, int count, float *work) {
    const int templates = count - 2, length = count + kMaxLanes;
    float *pair = work, *first = pair + length, *second = first + length, *third = second + length;
    const float scale = sqrtf(1.44269504f / 0.2f);  // makes the similarity 2^(-d^2)
    for (int i = 0; i < templates; ++i) {
        const float mean = (x[i] + x[i + 1] + x[i + 2]) / 3;
        pair[i] = (x[i] - x[i + 1]) / 2 * scale;
        first[i] = (x[i] - mean) * scale;
        second[i] = (x[i + 1] - mean) * scale;
        third[i] = (x[i + 2] - mean) * scale;
    }
    for (int i = templates; i < length; ++i) pair[i] = first[i] = 1e6f;  // similar to nothing
    double short_sum = 0, long_sum = 0;
    for (int i = 0; i + 1 < templates; ++i) {
        const float p = pair[i], a = first[i], b = second[i], c = third[i];
        Vec shorts{}, longs{};
        for (int j = i + 1; j < templates; j += kLanes) {
            const Vec d = load(pair + j) - p;
            shorts += exp2_negative(d * d);
        }
        for (int j = i + 1; j < templates; j += kLanes) {
            const Vec d = larger(larger(absolute(load(first + j) - a), absolute(load(second + j) - b)),
                                 absolute(load(third + j) - c));
            longs += exp2_negative(d * d);
        }
        short_sum += total(shorts);
        long_sum += total(longs);
    }
    return static_cast<float>(log(short_sum / long_sum));
}

}  // namespace

extern const Kernels EDGE_KERNELS = {kInstructionSet, gather,       track_extremes,
                                     weighted_sum,    log_spectrum, fuzzy_entropy};

}  // namespace edge
