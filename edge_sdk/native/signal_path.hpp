// Source samples -> health -> montage -> interference -> resampler -> front end -> ring of frames.
#pragma once

#include "arena.hpp"
#include "edge_core.h"
#include "front_end.hpp"
#include "health.hpp"
#include "interference.hpp"
#include "resampler.hpp"

namespace edge {

// Flags beyond those of edge_core.h. A provisional window ends in a drop-out that may yet turn
// into a loss. Once that is settled, it stands unless EDGE_LOST comes at the same sample.
enum { kProvisional = 32, kSettled = 64 };

class SignalPath {
public:
    // What is wrong with `config`, or null.
    static const char *fault(const edge_path_config &config);

    SignalPath(Arena &arena, const edge_path_config &config);

    size_t push(const float *samples, ptrdiff_t stride, size_t count, unsigned &flags,
                bool known_fault = false);

    // Holds 2 * window_frames frames. Each is stored twice, so that any window is contiguous.
    const float *ring() const { return ring_.data(); }
    int window_slot() const { return slot_; }
    const float *window() const { return ring() + window_slot() * frame_size_; }
    int64_t window_index() const { return (frames_ - config_.window_frames) / config_.step_frames; }
    // How many of the windows just before this one should be forgotten, by a caller that keeps
    // something of each: those that interference had crept into, or all after a long loss.
    int retracted() const { return retracted_; }
    // Where the latest loss began, which for a gap is before it was known to be one.
    int64_t lost_at() const { return changed_at_; }
    int64_t position() const { return resampler_.inputs(); }
    int features() const { return front_end_->features(); }
    int channels() const { return config_.channels; }
    int window_frames() const { return config_.window_frames; }
    int step_frames() const { return config_.step_frames; }
    int sources_needed() const;
    int state(int channel) const { return channels_[channel].state; }
    bool replaced(int channel) const { return channels_[channel].replaced || channels_[channel].patched; }
    int replaced_count() const { return replaced_count_; }

private:
    static constexpr int64_t kNever = INT64_MIN;
    struct Channel {
        int state = EDGE_GOOD;
        int64_t last_poor = kNever;
        bool replaced = false, patched = false, judged = false, clipped = false, missing = false;
    };

    int take(const float *samples, ptrdiff_t stride, size_t available, bool known_fault, unsigned &flags);
    void skip(int64_t count);
    const float *apply_montage(int count);
    void mark_poor(int64_t sample);
    void judge_interference();
    unsigned update_states();
    unsigned finish_frame();
    void store_frame(int64_t oldest_input);
    void replace_poor_channels(float *frame);
    void retract(int64_t frames);
    void restart_filters();
    int64_t frames_in(double seconds) const;

    edge_path_config config_;
    Span<int> sources_;      // the source channels in use, in column order
    Span<edge_term> terms_;  // with `source` as a column
    Health health_;
    Interference interference_;
    Resampler resampler_;
    FrontEnd *front_end_;
    size_t frame_size_;
    Span<Channel> channels_;
    Span<const float *> columns_;
    Buffer missing_, source_rows_, montage_rows_, pending_, ring_;
    bool plain_montage_ = true, lost_ = false, in_doubt_ = false, unsettled_ = false;
    int pending_rows_ = 0, poor_count_ = 0, replaced_count_ = 0;
    int slot_ = 0, held_frames_ = 0, retracting_ = 0, retracted_ = 0;
    int64_t frames_ = 0, last_stored_ = 0, doubted_at_ = 0, changed_at_ = 0, last_lost_ = kNever;
};

}  // namespace edge
