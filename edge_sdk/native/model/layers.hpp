// A program's instructions, and the loops that carry them out, compiled once per instruction set.
#pragma once

#include <cstddef>
#include <cstdint>

namespace edge {

// docs/native.md describes each, and export/edge_export/_lower/native writes them.
enum Operation : uint32_t {
    kCopy, kAdd, kSubtract, kMultiply, kDivide, kLarger, kSmaller, kSign, kLog,
    kMean, kMaximum, kDense, kDenseInt8, kOperations
};

typedef uint32_t Word __attribute__((may_alias));
typedef float Number __attribute__((may_alias));

struct Operand {
    uint32_t address, strides[3];
};

struct __attribute__((may_alias)) Instruction {
    uint32_t operation, sizes[3];
    Operand out, a, b;
};

// A dense layer's constants: these three, `kGroup`-padded rows of them, and then the weights.
enum { kInputScale, kInputZero, kFloor, kDenseHeader };
enum { kBiases, kScales, kOffsets, kDenseRows };
// Outputs are stored in groups. In int8, a group holds four inputs of each output at a time.
constexpr uint32_t kGroup = 8, kBlockRows = 4;

static inline size_t in_groups(size_t count) { return (count + kGroup - 1) / kGroup * kGroup; }

// `work` has room for kBlockRows * in_groups(inputs) bytes.
using Executor = void(const Instruction &step, float *out, const Number *a, const Number *b, Word *work);

Executor *executor();

}  // namespace edge
