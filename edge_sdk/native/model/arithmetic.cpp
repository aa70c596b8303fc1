// Copies, arithmetic and reductions: all of version 1 but its dense layers.
#include <math.h>

#include "loops.hpp"

namespace edge {
namespace {

inline float larger(float a, float b) { return a > b ? a : b; }
inline float smaller(float a, float b) { return a < b ? a : b; }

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

// Of `length` >= kLanes values that lie side by side.
template <typename Function>
inline float fold_run(const Number *a, size_t length, Function f) {
    Vec lanes = load(a);
    size_t done = kLanes;
    for (; done + kLanes <= length; done += kLanes) lanes = f(lanes, load(a + done));
    float result = f(f(lanes[0], lanes[1]), f(lanes[2], lanes[3]));
    for (int k = 4; k < kLanes; k += 4) result = f(result, f(f(lanes[k], lanes[k + 1]), f(lanes[k + 2], lanes[k + 3])));
    for (; done < length; ++done) result = f(result, a[done]);
    return result;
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
        } else if (kHasVectors && length >= 2 * kLanes && along == 1) {
            for (size_t k = 0; k < count; ++k) out[k * so] = fold_run(a + k * sa, length, f) / divisor;
        } else {
            for (size_t k = 0; k < count; ++k) out[k * so] = fold([&](size_t j) -> float { return a[j + k * sa]; });
        }
    }
}

}  // namespace

void EDGE_VARIANT::run_arithmetic(const Instruction &step, void *to, const void *from, const Number *b, Word *) {
    float *out = static_cast<float *>(to);
    const Number *a = static_cast<const Number *>(from);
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
    }
}

}  // namespace edge
