// Bridges short drop-outs and judges each source channel: gaps at once, the rest each second.
#pragma once

#include <cstdint>
#include <vector>

#include "buffer.hpp"
#include "edge_core.h"

namespace edge {

class Health {
public:
    Health(int channels, double sample_rate, double bridge_seconds);

    int until_verdict() const { return block_samples_ - position_; }
    // Mends `rows` in place and returns how many it took: it stops where a state changes.
    int take(float *rows, int count, bool complete);
    // Passes over missing samples. Every channel must be in a gap already.
    void skip(int64_t count);

    int state(int channel) const;
    bool all_in_gap() const;
    // Whether the last `take` may have changed a state.
    bool changed() const { return changed_; }
    // EDGE_TOO_SMALL or EDGE_TOO_LARGE if the last `take` settled that, else 0.
    unsigned scale_flags() const { return scale_flags_; }

private:
    struct Channel {
        float held = 0;
        int missing_run = 0, missing_in_block = 0, verdict = EDGE_GOOD;
        bool gap_in_block = false;
    };

    int bridge(float *rows, int count);
    void judge();
    void judge_scale();
    void start_block();

    int stride_, block_samples_, bridge_samples_, position_ = 0;
    int small_blocks_ = 0, large_blocks_ = 0;
    unsigned scale_flags_ = 0;
    bool bridging_ = false, changed_ = false;
    std::vector<Channel> channels_;
    Buffer low_, high_, at_low_, at_high_;
};

}  // namespace edge
