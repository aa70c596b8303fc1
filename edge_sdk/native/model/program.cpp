#include "program.hpp"

#include <algorithm>

namespace edge {
namespace {

// An address is a space and an offset in it.
enum : uint32_t { kScratch, kInput, kConstants, kSpaces };
constexpr uint32_t kOffsetBits = 28, kOffsetMask = (1u << kOffsetBits) - 1;
constexpr uint32_t kMostFloats = 1u << 26, kMostInputs = 1u << 15;
constexpr uint64_t kMostOperations = 1ull << 32;
constexpr size_t kHeaderWords = sizeof(Program::Header) / 4, kStepWords = sizeof(Instruction) / 4;

bool is_dense(const Instruction &step) { return step.operation >= kDense; }

// Saturates, so that no product of untrusted sizes can wrap.
uint64_t product(const uint32_t *sizes, uint32_t count) {
    uint64_t total = 1;
    for (uint32_t i = 0; i < count; ++i) total = std::min(total * sizes[i], kMostOperations);
    return total;
}

bool holds(const uint64_t *spaces, uint32_t address, uint64_t count) {
    return address >> kOffsetBits < kSpaces && (address & kOffsetMask) + count <= spaces[address >> kOffsetBits];
}

bool stays_inside(const Instruction &step, const uint64_t *spaces) {
    const auto reach = [&](const Operand &operand) {
        uint64_t last = 0;
        for (int i = 0; i < 3; ++i) last += uint64_t{step.sizes[i] - 1} * operand.strides[i];
        return last + 1;
    };
    for (uint32_t size : step.sizes) {
        if (size < 1 || size > kMostFloats) return false;
    }
    if (step.operation >= kOperations || step.out.address >> kOffsetBits != kScratch) return false;
    if (!is_dense(step)) {
        return holds(spaces, step.out.address, reach(step.out)) &&
               holds(spaces, step.a.address, reach(step.a)) && holds(spaces, step.b.address, reach(step.b));
    }
    const uint64_t others = step.sizes[0] - 1, inputs = step.sizes[1], outputs = step.sizes[2];
    const uint64_t depth = step.operation == kDenseInt8 ? (inputs + 3) / 4 : inputs;
    return inputs <= kMostInputs && holds(spaces, step.out.address, others * step.out.strides[0] + outputs) &&
           holds(spaces, step.a.address, others * step.a.strides[0] + inputs) &&
           holds(spaces, step.b.address, kDenseHeader + (kDenseRows + depth) * in_groups(outputs));
}

}  // namespace

uint64_t Program::Shape::count() const { return rank <= 4 ? product(sizes, rank) : 0; }

const char *Program::fault(edge_program code) {
    const char *damaged = "the native program is damaged";
    const auto *header = reinterpret_cast<const Header *>(code.words);
    if (!code.words || code.count < kHeaderWords || header->magic != kMagic) return damaged;
    if (header->version != kVersion) return "the native program is of a newer version";
    const uint64_t spaces[kSpaces] = {header->scratch, header->input.count(), header->constants};
    if (kHeaderWords + uint64_t{header->instructions} * kStepWords + header->constants != code.count ||
        header->scratch > kMostFloats || !spaces[kInput] || spaces[kInput] > kMostFloats ||
        !header->output.count() || header->result + header->output.count() > header->scratch) {
        return damaged;
    }
    uint64_t operations = 0;
    const auto *steps = reinterpret_cast<const Instruction *>(code.words + kHeaderWords);
    for (const Instruction &step : Span(steps, header->instructions)) {
        operations += product(step.sizes, 3);
        if (!stays_inside(step, spaces) || operations >= kMostOperations) return damaged;
    }
    return nullptr;
}

Program::Program(edge_program code)
    : header_(reinterpret_cast<const Header *>(code.words)),
      steps_(reinterpret_cast<const Instruction *>(code.words + kHeaderWords)),
      constants_(reinterpret_cast<const Number *>(steps_ + header_->instructions)) {
    for (const Instruction &step : Span(steps_, header_->instructions)) {
        if (is_dense(step)) work_floats_ = std::max<size_t>(work_floats_, kBlockRows * in_groups(step.sizes[1]) / 4);
    }
}

const float *Program::run(const float *input, float *scratch) const {
    const Number *const spaces[kSpaces] = {scratch, input, constants_};
    const auto at = [&](uint32_t address) { return spaces[address >> kOffsetBits] + (address & kOffsetMask); };
    Word *work = reinterpret_cast<Word *>(scratch + header_->scratch);
    Executor *execute = executor();
    for (const Instruction &step : Span(steps_, header_->instructions)) {
        execute(step, scratch + step.out.address, at(step.a.address), at(step.b.address), work);
    }
    return scratch + header_->result;
}

}  // namespace edge
