// Fuzzy entropy: templates of length 2 and 3, each less its own mean, and a similarity of
// exp(-d^2 / 0.2), where d is the largest difference between two templates.
//
// It is the logarithm of a ratio of sums over all pairs. Distances are scaled here so that the
// similarity is 2^(-d^2).
#include <math.h>

#include "kernels.hpp"
#include "shorts.hpp"

namespace edge {
namespace {

constexpr float kScale = 2.68579136f;  // sqrt(log2(e) / 0.2)
constexpr int kFewTemplates = 32;      // among fewer, the errors of single pairs do not average out

// A short template is this value and its negative.
inline float short_template(const float *x) { return (x[0] - x[1]) * (kScale / 2); }
inline float long_template(const float *x, int k) { return (x[k] - (x[0] + x[1] + x[2]) * (1.0f / 3)) * kScale; }

float largest_magnitude(const float *values, int count) {
    Vec lanes{};
    for (int i = 0; i < count; i += kLanes) lanes = larger(lanes, absolute(load(values + (i + kLanes < count ? i : count - kLanes))));
    float largest = 0;
    for (int lane = 0; lane < kLanes; ++lane) largest = lanes[lane] > largest ? lanes[lane] : largest;
    return largest;
}

float pair_by_pair(const float *x, int templates) {
    double shorts = 0, longs = 0;
    const auto similarity = [](float d) { return expf(-0.69314718f * fminf(d * d, 60)); };
    for (const float *a = x; a < x + templates; ++a) {
        for (const float *b = x; b < a; ++b) {
            float largest = 0;
            for (int k = 0; k < 3; ++k) largest = fmaxf(largest, fabsf(long_template(a, k) - long_template(b, k)));
            shorts += similarity(short_template(a) - short_template(b));
            longs += similarity(largest);
        }
    }
    return logf(static_cast<float>(shorts / longs));
}

// A short template is one number, so the sum follows from a Fourier series of the similarity: each
// harmonic adds its weight times |sum of e^(i w template)|^2. That takes no loop over pairs.
float short_similarities(const float *x, int templates, float *work) {
    constexpr float kReach = 4.2f, kHighestFrequency = 5.7f;  // past these, each is below 0.00001
    const int length = (templates + kLanes - 1) / kLanes * kLanes;
    float *turn_re = work, *turn_im = work + length, *re = work + 2 * length, *im = work + 3 * length;
    for (int i = 0; i < templates; ++i) turn_im[i] = short_template(x + i);
    for (int i = templates; i < length; ++i) turn_im[i] = 0;
    const float fundamental = static_cast<float>(2 * kPi) / (2 * largest_magnitude(turn_im, length) + kReach);
    for (int i = 0; i < length; i += kLanes) {
        const Vec angle = load(turn_im + i) * fundamental;  // within ±pi
        Vec cosine = splat(1), sine = splat(1);
#pragma GCC unroll 9
        for (int n = 18; n > 0; n -= 2) {
            cosine = 1.0f - cosine * (angle * angle) * (1.0f / static_cast<float>(n * (n - 1)));
            sine = 1.0f - sine * (angle * angle) * (1.0f / static_cast<float>(n * (n + 1)));
        }
        store(turn_re + i, cosine), store(turn_im + i, sine * angle);
    }
    for (int i = 0; i < length; ++i) re[i] = i < templates, im[i] = 0;
    const float count = static_cast<float>(templates);
    float sum = count * count / 2;
    for (int harmonic = 1; harmonic * fundamental < kHighestFrequency; ++harmonic) {
        Vec re_sum{}, im_sum{};
        for (int i = 0; i < length; i += kLanes) {
            const Vec next_re = load(re + i) * load(turn_re + i) - load(im + i) * load(turn_im + i);
            const Vec next_im = load(re + i) * load(turn_im + i) + load(im + i) * load(turn_re + i);
            store(re + i, next_re), store(im + i, next_im);
            re_sum += next_re, im_sum += next_im;
        }
        const float frequency = harmonic * fundamental, real = total(re_sum), imaginary = total(im_sum);
        sum += expf(-0.36067376f * frequency * frequency) * (real * real + imaginary * imaginary);  // 1 / (4 ln 2)
    }
    return 0.33883037f * fundamental * sum - count / 2;  // 1 / (2 sqrt(pi ln 2)); no template pairs with itself
}

// Long templates are compared pair by pair, but in 16 bits: twice as many to a vector.
typedef uint16_t Index __attribute__((may_alias));

// A fit of 2^(-d^2), within 0.0004: ((kTop - e^2)^2 + kBottom)^16, where e is d in steps of kStep,
// up to kFarthest. It is scaled so that kMostVectors of them fit in a sum.
constexpr int16_t kTop = 21256, kBottom = 11456, kFarthest = 26391;
constexpr float kStep = 1 / 5250.8f;
constexpr int kMostVectors = 64, kRows = kHasVectors ? 4 : 1;

inline Sums add_similarities(Sums sums, Shorts e) {
    const Shorts rest = kTop - times(e, e), root = times(rest, rest) + kBottom;
    const Shorts second = times(root, root), fourth = times(second, second);
    return add_squares(sums, times(fourth, fourth));
}

// A radix sort. The result is in `order`.
void sort_by(const Short *keys, int count, Index *order, Index *spare) {
    for (int i = 0; i < count; ++i) order[i] = static_cast<uint16_t>(i);
    for (int shift = 0; shift < 16; shift += 8) {
        const Index *from = shift ? spare : order;
        Index *to = shift ? order : spare, starts[257] = {};
        for (int i = 0; i < count; ++i) ++starts[(keys[i] >> shift & 255) + 1];
        for (int digit = 0; digit < 256; ++digit) starts[digit + 1] += starts[digit];
        for (int i = 0; i < count; ++i) to[starts[keys[from[i]] >> shift & 255]++] = from[i];
    }
}

// The templates' three values in fixed point, sorted by the first.
struct LongTemplates {
    LongTemplates(const float *x, int count, float *work) {
        for (int k = 0; k < 3; ++k) {
            for (int i = 0; i < count; ++i) work[k * count + i] = long_template(x + i, k);
        }
        const float largest = largest_magnitude(work, 3 * count);
        gain = static_cast<int16_t>(1 + (2 * largest / kStep + kFarthest) / 32000);
        const float per_unit = 1 / (kStep * gain);
        const int length = count + kShortLanes + kRows;
        Short *unsorted = reinterpret_cast<Short *>(work), *sorted = unsorted + 3 * count;
        Index *order = reinterpret_cast<Index *>(sorted + 3 * length);
        for (int k = 0; k < 3; ++k) {
            Short *row = unsorted + k * count;
            for (int i = 0; i < count; ++i) row[i] = static_cast<int16_t>((long_template(x + i, k) + largest) * per_unit + 0.5f);
        }
        sort_by(unsorted, count, order, reinterpret_cast<Index *>(sorted));
        for (int k = 0; k < 3; ++k) {
            Short *row = sorted + k * length;
            for (int i = 0; i < count; ++i) row[i] = unsorted[k * count + order[i]];
            for (int i = count; i < length; ++i) row[i] = k ? 0 : INT16_MAX;  // similar to nothing
            values[k] = row;
        }
    }

    const Short *values[3];
    int16_t gain;  // steps in a unit of the values: the fewest with which they, and kFarthest more, fit
};

// A template's three values add up to 0. So if its first is no less than another's, their distance
// is the largest of that rise, and the falls of the other two: sorting saves taking magnitudes.
float long_similarities(const float *x, int count, float *work) {
    const LongTemplates templates(x, count, work);
    const Short *first = templates.values[0], *second = templates.values[1], *third = templates.values[2];
    const int16_t gain = templates.gain, farthest = kFarthest / gain;
    const auto add_row = [=](Sums sums, int i, int j) {
        const Shorts rise = load_shorts(first + j) - first[i], limit = farthest + Shorts{};
        const Shorts fall = second[i] - load_shorts(second + j), drop = third[i] - load_shorts(third + j);
        const Shorts steeper = fall > drop ? fall : drop, distance = rise > steeper ? rise : steeper;
        return add_similarities(sums, (distance < limit ? distance : limit) * gain);
    };
    double sum = 0;
    for (int i = 0, end = 0; i + 1 < count; i += kRows) {
        const int rows = count - i < kRows ? count - i : kRows;
        while (end < count && first[end] - first[i + rows - 1] < farthest * 3 / 4) ++end;  // the rest are below 0.0001
        Vec lanes{};
        for (int j = i + 1; j < end;) {
            const int stop = end < j + kMostVectors * kShortLanes ? end : j + kMostVectors * kShortLanes;
            Sums sums[kRows] = {};
            for (; j < stop; j += kShortLanes) {
#pragma GCC unroll 4
                for (int r = 0; r < kRows; ++r) sums[r] = add_row(sums[r], i + r, j + r);
            }
            for (int r = 0; r < rows; ++r) lanes += as_floats(sums[r]);
        }
        sum += total(lanes);
    }
    return static_cast<float>(sum) / (static_cast<float>(add_similarities(Sums{}, Shorts{})[0]) / 2);
}

}  // namespace

float EDGE_VARIANT::fuzzy_entropy(const float *x, int count, float *work) {
    const int templates = count - 2;
    if (templates < kFewTemplates) return pair_by_pair(x, templates);
    const float shorts = short_similarities(x, templates, work);
    return logf(shorts / long_similarities(x, templates, work));
}

}  // namespace edge
