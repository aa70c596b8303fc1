// Threshold, k-of-n and refractory period, on a clock of samples.
#pragma once

#include <algorithm>
#include <cstdint>

#include "arena.hpp"

namespace edge {

struct AlarmPolicy {
    double threshold;
    int k, n;
    int64_t step, refractory;

    const char *fault() const {
        if (!(threshold >= 0 && threshold <= 1)) return "the threshold must be from 0 to 1";
        if (k < 1 || k > n || n > 1000) return "k-of-n needs 1 <= k <= n <= 1000";
        if (step >= 1 && step <= INT32_MAX && refractory >= 0) return nullptr;
        return "the step must be positive and the refractory period not negative";
    }
};

class Alarm {
public:
    Alarm(Arena &arena, const AlarmPolicy &policy)
        : threshold_(policy.threshold), k_(policy.k), step_(policy.step), refractory_(policy.refractory) {
        if (arena.admit(policy.fault())) positives_ = arena.take<int64_t>(policy.n, kNever);
    }

    bool update(int64_t time, double probability) {
        positives_[next_] = probability >= threshold_ ? time : kNever;
        next_ = (next_ + 1) % positives_.size();
        const int64_t expired = time - step_ * static_cast<int64_t>(positives_.size());
        votes_ = static_cast<int>(std::count_if(positives_.begin(), positives_.end(),
                                                [&](int64_t cast) { return cast > expired; }));
        if (votes_ < k_ || last_alarm_ > time - refractory_) return false;
        last_alarm_ = time;
        return true;
    }

    int votes() const { return votes_; }
    // Start, or move, the refractory period without a vote.
    void set_last_alarm(int64_t time) { last_alarm_ = time; }

private:
    static constexpr int64_t kNever = INT64_MIN;
    double threshold_;
    int k_, votes_ = 0;
    int64_t step_, refractory_, last_alarm_ = kNever;
    size_t next_ = 0;
    Span<int64_t> positives_;  // when each of the last n votes was cast, if positive
};

}  // namespace edge
