#include "program.hpp"

#include <algorithm>

#include "../dispatch.hpp"
#include "bounds.hpp"

#if !EDGE_HOSTED  // a weak reference alone does not make the linker take it from the library
extern "C" __attribute__((weak)) const edge_extension edge_program_version_2;
#endif

namespace edge {
namespace {

constexpr size_t kHeaderWords = sizeof(Program::Header) / 4, kStepWords = sizeof(Instruction) / 4;
constexpr size_t kUpdateWords = sizeof(Program::Update) / 4;

const edge_extension *version_2() { return &edge_program_version_2; }

bool is_dense(const Instruction &step) { return step.operation == kDense || step.operation == kDenseInt8; }

size_t words_before_instructions(uint32_t version) { return kHeaderWords + (version > 1 ? kUpdateWords : 0); }

Program::Update update_of(edge_program code) {
    const bool has_one = reinterpret_cast<const Program::Header *>(code.words)->version > 1;
    return has_one ? *reinterpret_cast<const Program::Update *>(code.words + kHeaderWords) : Program::Update{};
}

// Saturates, so that no product of untrusted sizes can wrap.
uint64_t product(const uint32_t *sizes, uint32_t count) {
    uint64_t total = 1;
    for (uint32_t i = 0; i < count; ++i) total = std::min(total * sizes[i], kMostSteps);
    return total;
}

uint64_t turns_of(const Instruction &step) {
    return product(step.sizes, 3) * (step.operation >= kConvolve ? step.b.strides[kRuns] * step.b.strides[kRunWords] : 1);
}

bool stays_inside(const Instruction &step, const Bounds &bounds, uint32_t version) {
    for (uint32_t size : step.sizes) {
        if (size < 1 || size > kMostFloats) return false;
    }
    if (step.out.address >> kOffsetBits != kScratch) return false;
    if (step.operation > kDenseInt8) return version > 1 && version_2()->stays_inside(step, bounds);
    if (!is_dense(step)) {
        return bounds.hold(step.out.address, reach(step, step.out)) && bounds.hold(step.a.address, reach(step, step.a)) &&
               bounds.hold(step.b.address, reach(step, step.b));
    }
    const uint32_t inputs = step.sizes[1], outputs = step.sizes[2];
    const uint32_t depth = step.operation == kDenseInt8 ? (inputs + 3) / 4 : inputs;
    return inputs <= kMostInputs && bounds.hold(step.out.address, reach(step, step.out, 1) - 1 + outputs) &&
           bounds.hold(step.a.address, reach(step, step.a, 1) - 1 + inputs) &&
           bounds.hold(step.b.address, layer_words(depth, outputs));
}

}  // namespace

uint64_t Program::Shape::count() const { return rank <= 4 ? product(sizes, rank) : 0; }

const char *Program::fault(edge_program code) {
    const char *damaged = "the native program is damaged";
    const auto *header = reinterpret_cast<const Header *>(code.words);
    if (!code.words || code.count < kHeaderWords || header->magic != kMagic || !header->version) return damaged;
    if (header->version > kVersion) return "the native program is of a newer version";
    if (header->version > 1 && !version_2()) return "the firmware was linked without edge_program_version_2";
    const size_t start = words_before_instructions(header->version);
    if (code.count < start) return damaged;
    const uint64_t instructions = uint64_t{header->instructions} + update_of(code).instructions;
    const uint64_t inputs = header->input.count();
    if (start + instructions * kStepWords + header->constants != code.count || header->scratch > kMostFloats ||
        !inputs || inputs > kMostFloats || !header->output.count() ||
        header->result + header->output.count() > header->scratch || update_of(code).advance >= inputs) {
        return damaged;
    }
    const Bounds bounds = {{header->scratch, inputs, header->constants}, code.words + code.count - header->constants};
    uint64_t turns = 0;
    const auto *steps = reinterpret_cast<const Instruction *>(code.words + start);
    for (const Instruction &step : Span(steps, static_cast<size_t>(instructions))) {
        if (!stays_inside(step, bounds, header->version) || (turns += turns_of(step)) >= kMostSteps) return damaged;
    }
    return nullptr;
}

Program::Program(edge_program code)
    : header_(reinterpret_cast<const Header *>(code.words)),
      whole_(reinterpret_cast<const Instruction *>(code.words + words_before_instructions(header_->version)),
             header_->instructions),
      update_(whole_.end(), update_of(code).instructions),
      constants_(reinterpret_cast<const Number *>(update_.end())),
      advance_(update_of(code).advance) {
    for (const Instruction &step : Span(whole_.data(), whole_.size() + update_.size())) {
        if (is_dense(step)) work_floats_ = std::max<size_t>(work_floats_, kBlockRows * in_groups(step.sizes[1]) / 4);
    }
}

uint64_t Program::weighted_steps() const {
    uint64_t total = 0;
    for (const Instruction &step : steps(true)) {
        if (step.operation == kDenseInt8) total += turns_of(step) / 4;
        if (step.operation == kDense || step.operation == kProduct || step.operation >= kConvolve) total += turns_of(step);
    }
    return total;
}

const float *Program::run(const float *input, float *scratch, bool follows) const {
    const void *const spaces[kSpaces] = {scratch, input, constants_};
    const auto at = [&](uint32_t address, bool in_bytes) -> const void * {
        return static_cast<const char *>(spaces[address >> kOffsetBits]) + (address & kOffsetMask) * (in_bytes ? 1 : 4);
    };
    Word *work = reinterpret_cast<Word *>(scratch + header_->scratch);
    Executor *arithmetic = EDGE_WITH_VECTORS(run_arithmetic), *dense = EDGE_WITH_DOT_PRODUCTS(run_dense);
    for (const Instruction &step : steps(follows)) {
        Executor *execute = step.operation < kDense ? arithmetic : is_dense(step) ? dense : version_2()->execute;
        void *out = const_cast<void *>(at(step.out.address, step.operation == kQuantize));
        const void *a = at(step.a.address, step.operation == kConvolveInt8);
        execute(step, out, a, static_cast<const Number *>(at(step.b.address, false)), work);
    }
    return scratch + header_->result;
}

}  // namespace edge
