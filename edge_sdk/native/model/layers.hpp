// A program's instructions, and the functions that carry them out.
#pragma once

#include <cstddef>
#include <cstdint>

#include "../platform.hpp"

namespace edge {

// docs/native.md describes each, and export/edge_export/_lower/native writes them.
enum Operation : uint32_t {
    kCopy, kAdd, kSubtract, kMultiply, kDivide, kLarger, kSmaller, kSign, kLog, kMean, kMaximum, kDense, kDenseInt8,
    // The rest need version 2.
    kExp, kSqrt, kSigmoid, kTanh, kErf, kElu, kProduct, kQuantize, kConvolve, kConvolveInt8, kOperations
};

typedef uint32_t Word __attribute__((may_alias));
typedef float Number __attribute__((may_alias));

// An address is a space and an offset in it.
enum : uint32_t { kScratch, kInput, kConstants, kSpaces };
constexpr uint32_t kOffsetBits = 28, kOffsetMask = (1u << kOffsetBits) - 1;

struct Operand {
    uint32_t address, strides[3];
};

struct __attribute__((may_alias)) Instruction {
    uint32_t operation, sizes[3];
    Operand out, a, b;
};

// A layer's constants: these three, `kGroup`-padded rows of them, and then the weights.
enum { kInputScale, kInputZero, kFloor, kLayerHeader };
enum { kBiases, kScales, kOffsets, kLayerRows };
// Outputs are stored in groups. In int8, a group holds four inputs of each output at a time.
constexpr uint32_t kGroup = 8, kBlockRows = 4, kMostInputs = 1u << 15;
// What a convolution's `b` has in place of strides: how many runs of inputs a row reads, and the
// words in each. Where each run starts is listed after the weights.
enum { kRuns, kRunWords };

static inline size_t in_groups(size_t count) { return (count + kGroup - 1) / kGroup * kGroup; }
static inline uint64_t layer_words(uint64_t depth, size_t outputs) {
    return kLayerHeader + (kLayerRows + depth) * in_groups(outputs);
}

// `out` and `a` hold floats, or bytes where the operation says so. `work` has room for
// kBlockRows * in_groups(inputs) bytes of a dense layer.
using Executor = void(const Instruction &step, void *out, const void *a, const Number *b, Word *work);

namespace baseline { Executor run_arithmetic, run_function, run_dense, run_convolution; }
namespace avx2 { Executor run_arithmetic, run_function, run_dense, run_convolution; }
namespace avx_vnni { Executor run_dense, run_convolution; }
namespace avx512_vnni { Executor run_dense, run_convolution; }
namespace dotprod { Executor run_dense, run_convolution; }

}  // namespace edge
