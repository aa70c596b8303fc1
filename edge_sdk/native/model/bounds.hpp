// What the checks on instructions share. Every size and address is untrusted.
#pragma once

#include "../edge_monitor.h"
#include "layers.hpp"

namespace edge {

constexpr uint32_t kMostFloats = 1u << 26;
constexpr uint64_t kMostSteps = 1ull << 32;

struct Bounds {
    uint64_t words[kSpaces];  // in each space
    const Word *constants;

    // Whether `count` values from `address` lie in its space, if `per_word` of them make a word.
    bool hold(uint32_t address, uint64_t count, uint32_t per_word = 1) const {
        const uint32_t space = address >> kOffsetBits;
        return space < kSpaces && (address & kOffsetMask) + count <= words[space] * per_word;
    }
};

// How many values lie from an operand's first to its last, in the first `loops` loops.
inline uint64_t reach(const Instruction &step, const Operand &operand, int loops = 3) {
    uint64_t last = 0;
    for (int i = 0; i < loops; ++i) last += uint64_t{step.sizes[i] - 1} * operand.strides[i];
    return last + 1;
}

}  // namespace edge

// What version 2 adds. A microcontroller's firmware has it only if a model's source names it.
struct edge_extension {
    // For an instruction whose sizes are sane, and whose `out` is in the scratch.
    bool (*stays_inside)(const edge::Instruction &step, const edge::Bounds &bounds);
    edge::Executor *execute;
};
