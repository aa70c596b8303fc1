// Source samples -> health -> montage -> resampler -> front end -> ring of frames.
#pragma once

#include <memory>
#include <vector>

#include "buffer.hpp"
#include "edge_core.h"
#include "front_end.hpp"
#include "health.hpp"
#include "resampler.hpp"

namespace edge {

class SignalPath {
public:
    explicit SignalPath(const edge_path_config &config);

    size_t push(const float *samples, ptrdiff_t stride, size_t count, unsigned &flags);

    // Holds 2 * window_frames frames. Where windows overlap, each frame is stored twice, so that
    // any window is contiguous.
    const float *ring() const { return ring_.data(); }
    int window_slot() const { return overlapping() ? static_cast<int>(frames_ % config_.window_frames) : 0; }
    const float *window() const { return ring() + window_slot() * frame_size_; }
    int64_t window_index() const { return (frames_ - config_.window_frames) / config_.step_frames; }
    int64_t position() const { return resampler_.inputs(); }
    int features() const { return front_end_->features(); }
    int channels() const { return config_.channels; }
    int window_frames() const { return config_.window_frames; }
    int sources_needed() const;
    int state(int channel) const { return channels_.at(channel).state; }
    bool replaced(int channel) const { return channels_.at(channel).replaced; }
    int replaced_count() const { return replaced_count_; }

private:
    static constexpr int64_t kNever = INT64_MIN;
    struct Channel {
        int state = EDGE_GOOD;
        int64_t last_poor = kNever;
        bool replaced = false;
    };

    bool overlapping() const { return config_.step_frames < config_.window_frames; }
    int take(const float *samples, ptrdiff_t stride, size_t available, unsigned &flags);
    void skip(int64_t count);
    const float *apply_montage(int count);
    void mark_poor(int64_t sample);
    unsigned update_states();
    unsigned finish_frame();
    void store_frame(int64_t oldest_input);
    void replace_poor_channels(float *frame);
    void interrupt();

    edge_path_config config_;
    std::vector<int> sources_;      // the source channels in use, in column order
    std::vector<edge_term> terms_;  // with `source` as a column
    Health health_;
    Resampler resampler_;
    std::unique_ptr<FrontEnd> front_end_;
    size_t frame_size_;
    std::vector<Channel> channels_;
    std::vector<const float *> columns_;
    Buffer missing_, source_rows_, montage_rows_, pending_, ring_;
    bool plain_montage_ = true, lost_ = false;
    int pending_rows_ = 0, poor_count_ = 0, replaced_count_ = 0;
    int64_t frames_ = 0, good_frames_ = 0, last_lost_ = kNever;
};

}  // namespace edge
