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
    // Of the samples taken since `start_block`. `widest_range` is that of the liveliest source,
    // and `clipped` says that one of this channel's sources has been on both of its rails.
    void judge(int channel, float widest_range, bool clipped);
    void start_block();

    int state(int channel) const { return channels_[channel].verdict; }
    // Whether the fault is loud, so that it spoils the frames before its verdict and clears slowly.
    bool swamped(int channel) const { return state(channel) != EDGE_GOOD && state(channel) != EDGE_BRIDGED; }

private:
    struct Channel {
        int verdict = EDGE_GOOD, quiet_blocks = 0, clean_blocks = 0;
        int moving_blocks = 0, still_blocks = 0, muscle_blocks = 0, convulsion_blocks_left = 0;
    };

    float sum(int row, int channel) const { return sums_[row * stride_ + channel]; }
    float mains_power(int channel) const;
    static bool keeps_moving(Channel &channel, bool moving);
    static bool may_be_convulsing(Channel &channel, bool muscle);

    int stride_, taken_ = 0;
    float tunings_[2];  // Goertzel coefficients for 50 and 60 Hz
    bool audible_[2];
    float slow_whiteness_;  // a slow signal's steps hold less than this share of its power
    Span<Channel> channels_;
    Buffer sums_;
};

}  // namespace edge
