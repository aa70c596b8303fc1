#include "kernels.hpp"

#include "simd.hpp"

#ifndef EDGE_KERNELS
#define EDGE_KERNELS baseline_kernels
#endif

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
                __builtin_prefetch(channels[c + i] + t + 32);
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
    return !any(~present);
}

void track_extremes(const float *rows, int count, int stride, Extremes extremes) {
    for (int c = 0; c < stride; c += kLanes) {
        const Vec old_low = load(extremes.low + c), old_high = load(extremes.high + c);
        Vec low = old_low, high = old_high;
#pragma GCC unroll 4
        for (int t = 0; t < count; ++t) {
            low = smaller(low, load(rows + t * stride + c));
            high = larger(high, load(rows + t * stride + c));
        }
        const Ints low_rail = absolute(low) >= kRailMicrovolts, high_rail = absolute(high) >= kRailMicrovolts;
        Ints at_low{}, at_high{};
        for (int t = any(low_rail | high_rail) ? 0 : count; t < count; ++t) {
            at_low -= load(rows + t * stride + c) == low;
            at_high -= load(rows + t * stride + c) == high;
        }
        store(extremes.low + c, low);
        store(extremes.high + c, high);
        store(extremes.at_low + c, keep(low == old_low, load(extremes.at_low + c)) +
                                       __builtin_convertvector(at_low & low_rail, Vec));
        store(extremes.at_high + c, keep(high == old_high, load(extremes.at_high + c)) +
                                        __builtin_convertvector(at_high & high_rail, Vec));
    }
}

void track_power(const float *rows, int count, int stride, const float *tunings, float *sums) {
    const float tuning[2] = {tunings[0], tunings[1]};
    for (int c = 0; c < stride; c += kLanes) {
        Vec s[kSumRows];
        for (int i = 0; i < kSumRows; ++i) s[i] = load(sums + i * stride + c);
        for (int t = 0; t < count; ++t) {
            const Vec x = load(rows + t * stride + c) - s[kOrigin], step = x - s[kLast];
            const Vec both_steps = step + s[kLastStep];
            s[kLast] = x;
            s[kLastStep] = step;
            s[kTotal] += x;
            s[kSquares] += x * x;
            s[kSteps] += step * step;
            s[kStrides] += both_steps * both_steps;
            for (int i = 0; i < 2; ++i) {
                Vec *tone = s + kTones + 2 * i;
                const Vec next = (x - tone[1]) + tuning[i] * tone[0];
                tone[1] = tone[0];
                tone[0] = next;
            }
        }
        for (int i = 0; i < kSumRows; ++i) store(sums + i * stride + c, s[i]);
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
inline Complex rotate(Complex a, Turn by) {
    return {a.re * by.cos + a.im * by.sin, a.im * by.cos - a.re * by.sin};
}
inline Vec floored_power(Complex a) {
    return a.re * a.re + (a.im * a.im + kMagnitudeFloor * kMagnitudeFloor);
}

// Four transforms, in bit-reversed order and already rotated, become one of four times the length.
inline void butterfly(Complex a, Complex b, Complex c, Complex d, Complex *out, int span) {
    const Complex sum = a + b, difference = a - b, odd_sum = c + d, odd_difference = c - d;
    out[0] = sum + odd_sum;
    out[2 * span] = sum - odd_sum;
    out[span] = {difference.re + odd_difference.im, difference.im - odd_difference.re};
    out[3 * span] = {difference.re - odd_difference.im, difference.im + odd_difference.re};
}

// Decimation in time, from transforms of length 4. Returns their length: `size` or half of it.
int join_by_fours(const Turn *turns, int size, Complex *z) {
    int span = 4;
    for (; 4 * span <= size; span *= 4) {
        const int unit = size / (2 * span);
        for (Complex *p = z; p < z + size; p += 4 * span) {
            butterfly(p[0], p[span], p[2 * span], p[3 * span], p, span);
        }
        for (int j = 1; j < span; ++j) {
            const Turn once = turns[j * unit], twice = turns[2 * j * unit], thrice = turns[3 * j * unit];
            for (Complex *p = z + j; p < z + size; p += 4 * span) {
                butterfly(p[0], rotate(p[span], twice), rotate(p[2 * span], once),
                          rotate(p[3 * span], thrice), p, span);
            }
        }
    }
    return span;
}

// The powers of bins k and size - k of the real signal, from those points of the complex one.
inline void unpack(Complex a, Complex mirror, const Turn *turns, int k, int size, Vec *power) {
    const Complex even = {a.re + mirror.re, a.im - mirror.im};
    const Complex odd = rotate({a.im + mirror.im, mirror.re - a.re}, turns[k]);
    power[k] = floored_power(even + odd);
    power[size - k] = floored_power(even - odd);
}

// Joins two halves on the way, which saves a pass over memory.
void unpack_halves(const Turn *turns, int size, const Complex *z, Vec *power) {
    const int half = size / 2;
    const Complex sum = z[0] + z[half], difference = z[0] - z[half];
    unpack(sum, sum, turns, 0, size, power);
    unpack(difference, difference, turns, half, size, power);
    for (int k = 1; k <= half / 2; ++k) {
        const int m = half - k;
        const Complex a = z[k], b = rotate(z[half + k], turns[2 * k]);
        const Complex c = z[m], d = rotate(z[half + m], turns[2 * m]);
        unpack(a + b, c - d, turns, k, size, power);
        unpack(c + d, a - b, turns, m, size, power);
    }
}

Vec mean_of(const float *x, int count, int stride) {
    // Summing differences from the first sample keeps a large electrode offset exact.
    const Vec first = load(x), twice = first + first;
    const auto pair = [&](int t) { return load(x + t * stride) + load(x + (t + 1) * stride) - twice; };
    Vec sum{};
    int t = 0;
    for (; t + 8 <= count; t += 8) sum += (pair(t) + pair(t + 2)) + (pair(t + 4) + pair(t + 6));
    for (; t < count; t += 2) sum += pair(t);
    return first + sum / static_cast<float>(count);
}

void log_spectrum(const FftPlan &shared, const float *rows, int stride, int channels, float *work,
                  float *out) {
    const FftPlan plan = shared;  // a local copy cannot alias the vector stores
    const int size = plan.half_size;
    Complex *z = reinterpret_cast<Complex *>(work);
    Vec *power = reinterpret_cast<Vec *>(z + size);

    // Last group first: its surplus lanes land on values that are written afterwards.
    for (int c = (channels - 1) / kLanes * kLanes; c >= 0; c -= kLanes) {
        const float *x = rows + c;
        const Vec mean = mean_of(x, plan.frame_samples, stride);

        // A real transform is a complex one of half the size on (even, odd) samples.
        const auto point = [&](int i) -> Complex {
            const Tap tap = plan.taps[i];
            return {(load(x + tap.offset) - mean) * tap.even,
                    (load(x + tap.offset + stride) - mean) * tap.odd};
        };
        for (int i = 0; i < size; i += 4) {
            butterfly(point(i), point(i + 1), point(i + 2), point(i + 3), z + i, 1);
        }
        if (join_by_fours(plan.turns, size, z) < size) {
            unpack_halves(plan.turns, size, z, power);
        } else {
            for (int k = 0; k <= size / 2; ++k) unpack(z[k], z[-k & (size - 1)], plan.turns, k, size, power);
        }
#pragma GCC unroll 4
        for (int i = 0; i < plan.bin_count; ++i) {
            store(out + i * channels + c, half_log(power[plan.bins[i]]));
        }
    }
}

}  // namespace

extern const Kernels EDGE_KERNELS = {kInstructionSet, gather, track_extremes, track_power, weighted_sum, log_spectrum};

}  // namespace edge
