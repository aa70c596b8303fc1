// A causal polyphase resampler: output j is made when input floor(j * down / up) arrives, so it
// never needs flushing. It delays the signal by 32 samples of the lower rate.
#pragma once

#include <cstdint>

#include "arena.hpp"

namespace edge {

class Resampler {
public:
    Resampler(Arena &arena, int64_t up, int64_t down, int stride);

    // Returns the number of rows written.
    int push(const float *rows, int count, float *out);
    void skip(int64_t count);

    int64_t inputs() const { return inputs_; }
    int64_t outputs() const { return outputs_; }
    int64_t newest_input_of(int64_t output) const { return output * down_ / up_; }
    int64_t oldest_input_of(int64_t output) const { return newest_input_of(output) - taps_ + 1; }

private:
    void design(int phase, double stretch, float *weights) const;
    const float *weights_of(int phase);

    int64_t up_, down_, inputs_ = 0, outputs_ = 0;
    int stride_, taps_ = 1, phases_ = 1, held_ = 0;
    // The filter is symmetric, so with every phase in use, half of them are the others backwards.
    // `middle_` is the filter's centre, in phases from its start, or 0 if all are stored.
    int middle_ = 0;
    Buffer weights_, mirrored_, history_;
};

}  // namespace edge
