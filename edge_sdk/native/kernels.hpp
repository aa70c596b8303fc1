// The inner loops, compiled once per instruction set.
//
// "Rows" are time-major: one row per sample, one column per channel, padded to `stride` columns
// so that each SIMD lane carries a channel and no kernel has a channel remainder.
#pragma once

#include <cstddef>

#include "platform.hpp"

namespace edge {

constexpr float kMaxMicrovolts = 1e7f;  // anything larger counts as missing
constexpr float kRailMicrovolts = 500;
constexpr float kMagnitudeFloor = 0.01f;

static inline int padded(int columns) { return (columns + kMaxLanes - 1) / kMaxLanes * kMaxLanes; }

struct Turn {
    float cos, sin;
};

// Where a pair of samples starts in the rows, and its window weights, scale factors included.
struct Tap {
    int offset;
    float even, odd;
};

struct FftPlan {
    int frame_samples, half_size, bin_count;
    const Tap *taps;    // half_size of them, in bit-reversed order
    const Turn *turns;  // by k / size of a circle, for k below size
    const int *bins;
};

// Samples at an extreme are counted only if it is far enough out to be a rail.
struct Extremes {
    float *low, *high, *at_low, *at_high;
};

// The rows of sums that `track_power` keeps. The tones take two each, for Goertzel's recurrence.
// A step is the change from one sample to the next, and a stride the change over two.
enum { kOrigin, kLast, kLastStep, kTotal, kSquares, kSteps, kStrides, kTones, kSumRows = kTones + 4 };

struct Kernels {
    const char *name;
    // Transposes channels into rows; returns whether every sample is present.
    bool (*gather)(const float *const *channels, int columns, int count, float *rows, int stride);
    void (*track_extremes)(const float *rows, int count, int stride, Extremes extremes);
    void (*track_power)(const float *rows, int count, int stride, const float *tunings, float *sums);
    void (*weighted_sum)(const float *rows, const float *weights, int count, int stride, float *out);
    // Writes (bins, channels), and up to kMaxLanes values of rubbish after them.
    void (*log_spectrum)(const FftPlan &plan, const float *rows, int stride, int channels,
                         float *work, float *out);
};

// Of standardised `x`. `work` holds 4 * (count + kMaxLanes) values.
using FuzzyEntropy = float(const float *x, int count, float *work);
FuzzyEntropy fuzzy_entropy;
namespace baseline { FuzzyEntropy fuzzy_entropy; }
namespace avx2 { FuzzyEntropy fuzzy_entropy; }
namespace avx512_vnni { FuzzyEntropy fuzzy_entropy; }

const Kernels &kernels();

}  // namespace edge
