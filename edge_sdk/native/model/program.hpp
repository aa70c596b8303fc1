// One of a bundle's native programs: a table of instructions, and their constants.
#pragma once

#include "../arena.hpp"
#include "../edge_monitor.h"
#include "layers.hpp"

namespace edge {

class Program {
public:
    static constexpr uint32_t kMagic = 0x45474445, kVersion = 1;  // "EDGE"

    struct __attribute__((may_alias)) Shape {
        uint32_t rank, sizes[4];
        uint64_t count() const;
    };

    struct __attribute__((may_alias)) Header {
        uint32_t magic, version, instructions, constants, scratch, result;
        Shape input, output;
    };

    // A bundle is not trusted: this proves that no instruction reaches outside its memory.
    static const char *fault(edge_program code);

    // `code` has no fault, and outlives the program.
    explicit Program(edge_program code);

    const Header &header() const { return *header_; }
    size_t scratch_floats() const { return header_->scratch + work_floats_; }
    // The result lies in `scratch`.
    const float *run(const float *input, float *scratch) const;

private:
    const Header *header_;
    const Instruction *steps_;
    const Number *constants_;
    size_t work_floats_ = 0;
};

}  // namespace edge
