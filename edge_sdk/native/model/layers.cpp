#include "layers.hpp"

#include <math.h>

#include "../simd.hpp"

#ifndef EDGE_EXECUTOR
#define EDGE_EXECUTOR baseline_executor
#endif

namespace edge {
namespace {

inline float larger(float a, float b) { return a > b ? a : b; }
inline float smaller(float a, float b) { return a < b ? a : b; }

// Calls `use(first)` for vectors that cover `count` >= kLanes values. The last may overlap.
template <typename Use>
inline void by_vectors(size_t count, Use use) {
    for (size_t i = 0; i + kLanes < count; i += kLanes) use(i);
    use(count - kLanes);
}

template <typename Row>
inline void by_rows(const Instruction &shared, float *out, const Number *a, const Number *b, Row row) {
    const Instruction step = shared;  // a local copy cannot alias the stores
    for (size_t i = 0; i < step.sizes[0]; ++i) {
        const auto at = [&](const Operand &o, size_t j) { return i * o.strides[0] + j * o.strides[1]; };
        for (size_t j = 0; j < step.sizes[1]; ++j) row(out + at(step.out, j), a + at(step.a, j), b + at(step.b, j));
    }
}

template <typename Function>
void one_by_one(const Instruction &step, float *out, const Number *a, const Number *b, Function f) {
    const size_t count = step.sizes[2], so = step.out.strides[2], sa = step.a.strides[2], sb = step.b.strides[2];
    by_rows(step, out, a, b, [=](float *o, const Number *x, const Number *y) {
        for (size_t k = 0; k < count; ++k) o[k * so] = f(x[k * sa], y[k * sb]);
    });
}

template <typename Function>
void elementwise(const Instruction &step, float *out, const Number *a, const Number *b, Function f) {
    const size_t count = step.sizes[2], sb = step.b.strides[2];
    if (count < kLanes || step.out.strides[2] != 1 || step.a.strides[2] != 1 || sb > 1) {
        one_by_one(step, out, a, b, f);
    } else if (sb) {
        by_rows(step, out, a, b, [=](float *o, const Number *x, const Number *y) {
            by_vectors(count, [=](size_t k) { store(o + k, f(load(x + k), load(y + k))); });
        });
    } else {
        by_rows(step, out, a, b, [=](float *o, const Number *x, const Number *y) {
            const Vec same = splat(*y);
            by_vectors(count, [=](size_t k) { store(o + k, f(load(x + k), same)); });
        });
    }
}

void copy(const Instruction &step, float *out, const Number *a) {
    const size_t rows = step.sizes[1], columns = step.sizes[2];
    const size_t across = step.a.strides[2], down = step.out.strides[1];
    if (rows < kLanes || columns < kLanes || step.a.strides[1] != 1 || step.out.strides[2] != 1) {
        Instruction plain = step;
        plain.b = {};
        return elementwise(plain, out, a, a, [](auto x, auto) { return x; });
    }
    for (size_t i = 0; i < step.sizes[0]; ++i, out += step.out.strides[0], a += step.a.strides[0]) {
        by_vectors(rows, [=](size_t j) {
            by_vectors(columns, [=](size_t k) {
                Vec tile[kLanes];
                for (size_t n = 0; n < kLanes; ++n) tile[n] = load(a + j + (k + n) * across);
                transpose(tile);
                for (size_t n = 0; n < kLanes; ++n) store(out + (j + n) * down + k, tile[n]);
            });
        });
    }
}

// Along the middle axis.
template <typename Function>
void reduce(const Instruction &step, float *out, const Number *a, float divisor, Function f) {
    const size_t length = step.sizes[1], count = step.sizes[2], along = step.a.strides[1];
    const size_t sa = step.a.strides[2], so = step.out.strides[2];
    for (size_t i = 0; i < step.sizes[0]; ++i, out += step.out.strides[0], a += step.a.strides[0]) {
        const auto fold = [&](auto value) {
            auto result = value(0);
            for (size_t j = 1; j < length; ++j) result = f(result, value(j * along));
            return result / divisor;
        };
        if (count >= kLanes && sa == 1 && so == 1) {
            by_vectors(count, [&](size_t k) { store(out + k, fold([&](size_t j) { return load(a + j + k); })); });
        } else {
            for (size_t k = 0; k < count; ++k) out[k * so] = fold([&](size_t j) -> float { return a[j + k * sa]; });
        }
    }
}

// Rounds half to even, as ONNX does, and leaves a byte for each value.
void quantize(const Number *x, size_t count, float scale, float zero, Word *out) {
    constexpr float kRounder = 12582912.0f;  // 1.5 * 2^23 leaves the integer in the low bits
    const Vec low = splat(-zero), high = splat(255 - zero);
    const auto convert = [&](Vec values, size_t at) {
        const Vec rounded = smaller(larger(values / scale, low), high) + kRounder;
        store_bytes(reinterpret_cast<uint8_t *>(out) + at, (Ints)(rounded + zero));
    };
    if (count >= kLanes) return by_vectors(count, [&](size_t k) { convert(load(x + k), k); });
    Vec few{};
    for (size_t k = 0; k < count; ++k) few[k] = x[k];
    convert(few, 0);
}

// kBlockRows rows at a time share each load of weights. A last, short block repeats its last row.
template <bool kInt8>
void dense(const Instruction &shared, float *out, const Number *a, const Number *constants, Word *work) {
    const Instruction step = shared;
    const size_t rows = step.sizes[0], inputs = step.sizes[1], outputs = step.sizes[2];
    const size_t width = in_groups(outputs), depth = kInt8 ? (inputs + 3) / 4 : inputs;
    const size_t work_stride = in_groups(inputs) / 4;
    const Number *table = constants + kDenseHeader, *weights = table + kDenseRows * width;
    const Vec floor = splat(constants[kFloor]);
    for (size_t first = 0; first < rows; first += kBlockRows) {
        const size_t block = rows - first < kBlockRows ? rows - first : kBlockRows;
        const Number *x[kBlockRows];
        for (size_t r = 0; r < kBlockRows; ++r) x[r] = a + (first + (r < block ? r : block - 1)) * step.a.strides[0];
        for (size_t r = 0; kInt8 && r < block; ++r) {
            quantize(x[r], inputs, constants[kInputScale], constants[kInputZero], work + r * work_stride);
        }
        for (size_t n = 0; n < outputs; n += kLanes) {
            const Number *w = weights + n / kGroup * kGroup * depth + n % kGroup;
            Vec sums[kBlockRows] = {};
            if constexpr (kInt8) {
                Ints counts[kBlockRows] = {};
                for (size_t k = 0; k < depth; ++k, w += kGroup) {
                    const Ints quads = *reinterpret_cast<const Ints *>(w);
#pragma GCC unroll 4
                    for (size_t r = 0; r < kBlockRows; ++r) counts[r] = add_dots(counts[r], work[r * work_stride + k], quads);
                }
                for (size_t r = 0; r < kBlockRows; ++r) {
                    const Vec exact = __builtin_convertvector(counts[r], Vec) + load(table + kOffsets * width + n);
                    sums[r] = exact * load(table + kScales * width + n);
                }
            } else {
                for (size_t k = 0; k < depth; ++k, w += kGroup) {
#pragma GCC unroll 4
                    for (size_t r = 0; r < kBlockRows; ++r) sums[r] += x[r][k] * load(w);
                }
            }
            for (size_t r = 0; r < block; ++r) {
                const Vec y = larger(floor, sums[r] + load(table + kBiases * width + n));
                float *row = out + (first + r) * step.out.strides[0] + n;
                if (n + kLanes <= outputs) store(row, y);
                for (size_t k = 0; n + kLanes > outputs && n + k < outputs; ++k) row[k] = y[k];
            }
        }
    }
}

}  // namespace

void EDGE_EXECUTOR(const Instruction &step, float *out, const Number *a, const Number *b, Word *work) {
    const auto add = [](auto x, auto y) { return x + y; };
    const auto most = [](auto x, auto y) { return larger(x, y); };
    switch (step.operation) {
        case kCopy: return copy(step, out, a);
        case kAdd: return elementwise(step, out, a, b, add);
        case kSubtract: return elementwise(step, out, a, b, [](auto x, auto y) { return x - y; });
        case kMultiply: return elementwise(step, out, a, b, [](auto x, auto y) { return x * y; });
        case kDivide: return elementwise(step, out, a, b, [](auto x, auto y) { return x / y; });
        case kLarger: return elementwise(step, out, a, b, most);
        case kSmaller: return elementwise(step, out, a, b, [](auto x, auto y) { return smaller(x, y); });
        case kSign: return one_by_one(step, out, a, b, [](float x, float) { return float((x > 0) - (x < 0)); });
        case kLog: return one_by_one(step, out, a, b, [](float x, float) { return logf(x); });
        case kMean: return reduce(step, out, a, static_cast<float>(step.sizes[1]), add);
        case kMaximum: return reduce(step, out, a, 1, most);
        case kDense: return dense<false>(step, out, a, b, work);
        case kDenseInt8: return dense<true>(step, out, a, b, work);
    }
}

}  // namespace edge
