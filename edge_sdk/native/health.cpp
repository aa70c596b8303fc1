#include "health.hpp"

#include <algorithm>
#include <cmath>

#include "kernels.hpp"

namespace edge {
namespace {

constexpr float kFlatMicrovolts = 0.1f;
constexpr float kRailedShare = 0.6f;
constexpr float kMissingShare = 0.2f;
constexpr float kSmallMicrovolts = 1, kLargeMicrovolts = 5000;
constexpr int kScaleBlocks = 3;

}  // namespace

Health::Health(int channels, double sample_rate, double bridge_seconds)
    : stride_(padded(channels)),
      block_samples_(static_cast<int>(std::lround(sample_rate))),
      bridge_samples_(static_cast<int>(bridge_seconds * sample_rate)),
      channels_(channels),
      low_(stride_),
      high_(stride_),
      at_low_(stride_),
      at_high_(stride_) {
    start_block();
}

int Health::take(float *rows, int count, bool complete) {
    changed_ = false;
    scale_flags_ = 0;
    if (complete && !bridging_) {
        const float *last = rows + (count - 1) * stride_;
        for (Channel &channel : channels_) channel.held = *last++;
    } else {
        count = bridge(rows, count);
    }
    kernels().track_extremes(rows, count, stride_,
                             {low_.data(), high_.data(), at_low_.data(), at_high_.data()});
    position_ += count;
    if (position_ == block_samples_) {
        judge();
        judge_scale();
        start_block();
        position_ = 0;
    }
    return count;
}

int Health::bridge(float *rows, int count) {
    int taken = 0;
    while (taken < count && !changed_) {
        float *sample = rows + taken++ * stride_;
        bridging_ = false;
        for (Channel &channel : channels_) {
            const bool was_gap = channel.missing_run > bridge_samples_;
            if (std::abs(*sample) <= kMaxMicrovolts) {
                channel.held = *sample;
                channel.missing_run = 0;
            } else {
                *sample = channel.held;
                channel.missing_run += !was_gap;
                ++channel.missing_in_block;
                bridging_ = true;
            }
            const bool is_gap = channel.missing_run > bridge_samples_;
            channel.gap_in_block |= is_gap;
            changed_ |= is_gap != was_gap;
            ++sample;
        }
    }
    return taken;
}

void Health::judge() {
    for (size_t c = 0; c < channels_.size(); ++c) {
        Channel &channel = channels_[c];
        if (channel.gap_in_block) continue;  // the held samples would pass for a flat line
        const bool extreme = std::max(-low_[c], high_[c]) >= kRailMicrovolts;
        const int before = channel.verdict;
        if (channel.missing_in_block > kMissingShare * block_samples_) {
            channel.verdict = EDGE_GAP;
        } else if (high_[c] - low_[c] < kFlatMicrovolts) {
            channel.verdict = extreme ? EDGE_RAILED : EDGE_FLAT;
        } else if (at_low_[c] + at_high_[c] >= kRailedShare * block_samples_) {
            channel.verdict = EDGE_RAILED;
        } else {
            channel.verdict = EDGE_GOOD;
        }
        changed_ |= channel.verdict != before;
    }
}

void Health::judge_scale() {
    size_t small = 0, large = 0;
    for (size_t c = 0; c < channels_.size(); ++c) {
        const float range = channels_[c].gap_in_block ? 0 : high_[c] - low_[c];
        small += range > 0 && range < kSmallMicrovolts;
        large += range > kLargeMicrovolts;
    }
    const auto settles = [&](int &blocks, size_t count) {
        blocks = 2 * count > channels_.size() ? std::min(blocks, kScaleBlocks) + 1 : 0;
        return blocks == kScaleBlocks;
    };
    if (settles(small_blocks_, small)) scale_flags_ |= EDGE_TOO_SMALL;
    if (settles(large_blocks_, large)) scale_flags_ |= EDGE_TOO_LARGE;
}

void Health::start_block() {
    std::fill(low_.begin(), low_.end(), INFINITY);
    std::fill(high_.begin(), high_.end(), -INFINITY);
    for (Channel &channel : channels_) {
        channel.missing_in_block = 0;
        channel.gap_in_block = false;
    }
}

void Health::skip(int64_t count) {
    if (count >= until_verdict()) small_blocks_ = large_blocks_ = 0;
    position_ = static_cast<int>((position_ + count) % block_samples_);
    start_block();
    for (Channel &channel : channels_) channel.gap_in_block = position_ != 0;
}

int Health::state(int channel) const {
    return channels_[channel].missing_run > bridge_samples_ ? EDGE_GAP : channels_[channel].verdict;
}

bool Health::all_in_gap() const {
    return std::all_of(channels_.begin(), channels_.end(),
                       [&](const Channel &channel) { return channel.missing_run > bridge_samples_; });
}

}  // namespace edge
