// Judges each model channel once a second, after the montage: what two electrodes share has
// cancelled there, be it mains or, in a bridged pair, everything.
#pragma once

#include "arena.hpp"
#include "edge_core.h"
#include "kernels.hpp"

namespace edge {

class Interference {
public:
    Interference(Arena &arena, int channels, double sample_rate);

    void take(const float *rows, int count);
    // Of the samples taken since `start_block`. `widest_range` is that of the liveliest source.
    void judge(int channel, float widest_range);
    void start_block();

    int state(int channel) const { return channels_[channel].verdict; }

private:
    struct Channel {
        int verdict = EDGE_GOOD, quiet_blocks = 0, clean_blocks = 0;
    };

    float sum(int row, int channel) const { return sums_[row * stride_ + channel]; }
    float mains_power(int channel) const;

    int stride_, taken_ = 0;
    float tunings_[2];  // Goertzel coefficients for 50 and 60 Hz
    bool audible_[2];
    Span<Channel> channels_;
    Buffer sums_;
};

}  // namespace edge
