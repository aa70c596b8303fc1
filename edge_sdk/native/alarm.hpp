// Threshold, k-of-n and refractory period, on a clock of samples.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "require.hpp"

namespace edge {

class Alarm {
public:
    Alarm(double threshold, int k, int n, int64_t step, int64_t refractory)
        : threshold_(threshold), k_(k), step_(step), refractory_(refractory) {
        require(threshold >= 0 && threshold <= 1, "the threshold must be from 0 to 1");
        require(k >= 1 && k <= n && n <= 1000, "k-of-n needs 1 <= k <= n <= 1000");
        require(step >= 1 && step <= INT32_MAX && refractory >= 0,
                "the step must be positive and the refractory period not negative");
        positives_.assign(n, kNever);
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
    std::vector<int64_t> positives_;  // when each of the last n votes was cast, if positive
};

}  // namespace edge
