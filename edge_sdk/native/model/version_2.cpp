#include "../dispatch.hpp"
#include "bounds.hpp"

namespace edge {
namespace {

bool convolution_stays_inside(const Instruction &step, const Bounds &bounds) {
    const uint32_t per_word = step.operation == kConvolveInt8 ? 4 : 1, outputs = step.sizes[2];
    const uint64_t runs = step.b.strides[kRuns], run_words = step.b.strides[kRunWords];
    if (!runs || !run_words || runs * run_words > kMostInputs / per_word) return false;
    // The runs' starts are addresses too, so they must be where nothing can change them.
    const uint64_t before_starts = layer_words(runs * run_words, outputs);
    if (step.b.address >> kOffsetBits != kConstants || !bounds.hold(step.b.address, before_starts + runs)) return false;
    const Word *starts = bounds.constants + (step.b.address & kOffsetMask) + before_starts;
    const uint64_t last_row = reach(step, step.a, 2) - 1;
    for (uint64_t run = 0; run < runs; ++run) {
        if (!bounds.hold(step.a.address, last_row + starts[run] + run_words * per_word, per_word)) return false;
    }
    return bounds.hold(step.out.address, reach(step, step.out, 2) - 1 + outputs);
}

bool stays_inside(const Instruction &step, const Bounds &bounds) {
    if (step.operation >= kConvolve) return step.operation < kOperations && convolution_stays_inside(step, bounds);
    const bool quantizes = step.operation == kQuantize;
    return bounds.hold(step.out.address, reach(step, step.out), quantizes ? 4 : 1) &&
           bounds.hold(step.a.address, reach(step, step.a)) &&
           bounds.hold(step.b.address, reach(step, step.b) + quantizes);  // a scale, and a zero point
}

void execute(const Instruction &step, void *out, const void *a, const Number *b, Word *work) {
    Executor *run = step.operation >= kQuantize ? EDGE_WITH_DOT_PRODUCTS(run_convolution) : EDGE_WITH_VECTORS(run_function);
    run(step, out, a, b, work);
}

}  // namespace
}  // namespace edge

const edge_extension edge_program_version_2 = {edge::stays_inside, edge::execute};
