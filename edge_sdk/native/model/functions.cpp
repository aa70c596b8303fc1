// Version 2's activations, and its product of two matrices.
#include <math.h>

#include "loops.hpp"

namespace edge {
namespace {

// Within two parts in ten million. It is 0 below -80, so that no later product turns denormal.
inline Vec exponential(Vec x) {
    constexpr float kRounder = 12582912.0f;  // 1.5 * 2^23 leaves the integer in the low bits
    const Vec bounded = smaller(splat(88.0f), larger(splat(-80.0f), x));
    const Vec rounded = bounded * 1.44269504f + kRounder, twos = rounded - kRounder;
    const Vec r = (bounded - twos * 0.693359375f) + twos * 2.12194440e-4f, r2 = r * r;  // ln 2, in two parts
    const Vec high = (1.0f / 24 + r * (1.0f / 120)) + r2 * (1.0f / 720 + r * (1.0f / 5040));
    const Vec series = (1.0f + r) + r2 * ((0.5f + r * (1.0f / 6)) + r2 * high);
    const Ints exponent = ((Ints)rounded & 255) + 127;
    return keep(~(x < -80.0f), series * (Vec)((exponent & 255) << 23));
}

inline Vec with_sign_of(Vec x, Vec magnitude) { return (Vec)((Ints)magnitude | ((Ints)x & INT32_MIN)); }

inline Vec hyperbolic_tangent(Vec x) {
    const Vec decay = exponential(-2.0f * absolute(x));
    return with_sign_of(x, (1.0f - decay) / (1.0f + decay));
}

// Abramowitz and Stegun's 7.1.26.
inline Vec error_function(Vec x) {
    const Vec t = 1.0f / (1.0f + 0.3275911f * absolute(x));
    const Vec series =
        t * (0.254829592f + t * (-0.284496736f + t * (1.421413741f + t * (-1.453152027f + t * 1.061405429f))));
    return with_sign_of(x, 1.0f - series * exponential(-x * x));
}

inline Vec square_root(Vec x) {
    for (int lane = 0; lane < kLanes; ++lane) x[lane] = sqrtf(x[lane]);
    return x;
}

template <typename Function>
void apply(const Instruction &step, float *out, const Number *a, const Number *b, Function f) {
    const size_t count = step.sizes[2], out_stride = step.out.strides[2], stride = step.a.strides[2];
    by_rows(step, out, a, b, [=](float *o, const Number *x, const Number *) {
        if (kHasVectors && count >= kLanes && out_stride == 1 && stride == 1) {
            by_vectors(count, [=](size_t k) { store(o + k, f(load(x + k))); });
        } else {
            by_lanes(count, o, out_stride, x, stride, f);
        }
    });
}

// The sizes are rows, terms and columns. kBlockRows rows at a time share each load from `b`.
void product(const Instruction &shared, float *out, const Number *a, const Number *b) {
    const Instruction step = shared;  // a local copy cannot alias the stores
    const size_t rows = step.sizes[0], terms = step.sizes[1], columns = step.sizes[2];
    for (size_t first = 0; first < rows; first += kBlockRows) {
        size_t row[kBlockRows];  // a short block repeats its last
        for (size_t r = 0; r < kBlockRows; ++r) row[r] = first + r < rows ? first + r : rows - 1;
        const auto multiply = [&](auto of_b, auto put) {
            decltype(of_b(0)) sums[kBlockRows] = {};
            for (size_t k = 0; k < terms; ++k) {
                const auto factor = of_b(k * step.b.strides[1]);
#pragma GCC unroll 4
                for (size_t r = 0; r < kBlockRows; ++r) sums[r] += a[row[r] * step.a.strides[0] + k * step.a.strides[1]] * factor;
            }
#pragma GCC unroll 4
            for (size_t r = 0; r < kBlockRows; ++r) put(out + row[r] * step.out.strides[0], sums[r]);
        };
        if (kHasVectors && columns >= kLanes && step.b.strides[2] == 1 && step.out.strides[2] == 1) {
            by_vectors(columns, [&](size_t n) {
                multiply([&](size_t at) { return load(b + at + n); }, [&](float *to, Vec sum) { store(to + n, sum); });
            });
            continue;
        }
        for (size_t n = 0; n < columns; ++n) {
            multiply([&](size_t at) -> float { return b[at + n * step.b.strides[2]]; },
                     [&](float *to, float sum) { to[n * step.out.strides[2]] = sum; });
        }
    }
}

}  // namespace

void EDGE_VARIANT::run_function(const Instruction &step, void *to, const void *from, const Number *b, Word *) {
    float *out = static_cast<float *>(to);
    const Number *a = static_cast<const Number *>(from);
    switch (step.operation) {
        case kExp: return apply(step, out, a, b, [](Vec x) { return exponential(x); });
        case kSqrt: return apply(step, out, a, b, [](Vec x) { return square_root(x); });
        case kSigmoid: return apply(step, out, a, b, [](Vec x) { return 1.0f / (1.0f + exponential(-x)); });
        case kTanh: return apply(step, out, a, b, [](Vec x) { return hyperbolic_tangent(x); });
        case kErf: return apply(step, out, a, b, [](Vec x) { return error_function(x); });
        case kElu:
            return apply(step, out, a, b, [alpha = *b](Vec x) { return x > 0 ? x : alpha * (exponential(x) - 1.0f); });
        case kProduct: return product(step, out, a, b);
    }
}

}  // namespace edge
