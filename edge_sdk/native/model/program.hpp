// One of a bundle's native programs: a table of instructions, and their constants.
#pragma once

#include "../arena.hpp"
#include "../edge_monitor.h"
#include "layers.hpp"

namespace edge {

class Program {
public:
    static constexpr uint32_t kMagic = 0x45474445, kVersion = 2;  // "EDGE"

    struct __attribute__((may_alias)) Shape {
        uint32_t rank, sizes[4];
        uint64_t count() const;
    };

    struct __attribute__((may_alias)) Header {
        uint32_t magic, version, instructions, constants, scratch, result;
        Shape input, output;
    };

    // Follows the header in version 2. The update is a second list of instructions, which reuses
    // what the last run left in the scratch, for an input that has since moved on by `advance` values.
    struct __attribute__((may_alias)) Update {
        uint32_t instructions, advance;
    };

    // A bundle is not trusted: this proves that no instruction reaches outside its memory.
    static const char *fault(edge_program code);

    // `code` has no fault, and outlives the program.
    explicit Program(edge_program code);

    const Header &header() const { return *header_; }
    size_t scratch_floats() const { return header_->scratch + work_floats_; }
    // 0 if there is no update.
    size_t advance() const { return update_.size() ? advance_ : 0; }
    // The words of weights that a usual run multiplies by, over all rows: its heavy work.
    uint64_t weighted_steps() const;
    // The result lies in `scratch`. If it `follows`, the last run had the same scratch, and an input
    // `advance()` values earlier.
    const float *run(const float *input, float *scratch, bool follows = false) const;

private:
    Span<const Instruction> steps(bool follows) const { return follows && advance() ? update_ : whole_; }

    const Header *header_;
    Span<const Instruction> whole_, update_;
    const Number *constants_;
    size_t work_floats_ = 0, advance_ = 0;
};

}  // namespace edge
