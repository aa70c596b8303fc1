// Patches drop-outs and judges each source channel: gaps at once, the rest each second.
#pragma once

#include <cstdint>

#include "arena.hpp"
#include "edge_core.h"

namespace edge {

class Health {
public:
    Health(Arena &arena, int channels, double sample_rate, double bridge_seconds);

    int until_verdict() const { return block_samples_ - static_cast<int>(position_ % block_samples_); }
    // Mends `rows` in place and returns how many it took: it stops where a state changes.
    // What is missing for a `known_fault` is not patched beyond `bridge_seconds`.
    int take(float *rows, int count, bool complete, bool known_fault);
    // Passes over missing samples. Every channel must be in a gap already.
    void skip(int64_t count);

    int state(int channel) const { return channels_[channel].in_gap ? EDGE_GAP : channels_[channel].verdict; }
    bool all_in_gap() const;
    bool patching(int channel) const { return channels_[channel].missing_run > bridge_samples_; }
    // The newest sample that was patched beyond `bridge_seconds`.
    int64_t last_patched(int channel) const { return channels_[channel].last_patched; }
    // Whether the last `take` may have changed a state.
    bool changed() const { return changed_; }
    // Whether it ended a second, and then whether a channel's signal in it could be judged.
    bool ended_block() const { return position_ % block_samples_ == 0; }
    bool judged(int channel) const { return channels_[channel].judged; }
    // Whether it was clipped at the top and at the bottom in the last few seconds, however briefly.
    bool on_both_rails(int channel) const {
        return channels_[channel].since_low_rail < kSwingBlocks && channels_[channel].since_high_rail < kSwingBlocks;
    }
    float widest_range() const { return widest_range_; }
    // EDGE_TOO_SMALL or EDGE_TOO_LARGE if the last `take` settled that, else 0.
    unsigned scale_flags() const { return scale_flags_; }

private:
    static constexpr int kSwingBlocks = 5;
    struct Channel {
        int missing_run = 0, missing_in_block = 0, verdict = EDGE_GOOD;
        float missing_debt = 0;
        int64_t last_patched = INT64_MIN;
        bool has_past = false, in_gap = false, gap_in_block = false, judged = false;
        int since_low_rail = kSwingBlocks, since_high_rail = kSwingBlocks;
    };

    int patch(float *rows, int count, int longest);
    void judge();
    void judge_scale();
    void start_block();

    int stride_, block_samples_, bridge_samples_, patch_samples_;
    int small_blocks_ = 0, large_blocks_ = 0;
    int64_t position_ = 0;
    float widest_range_ = 0;
    unsigned scale_flags_ = 0;
    bool patching_ = true, changed_ = false;
    Span<Channel> channels_;
    Buffer low_, high_, at_low_, at_high_;
    Buffer past_;  // the last second of rows, by position in the block
};

}  // namespace edge
