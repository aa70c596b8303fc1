// Joins the signal path, a model and the alarm. Python's monitor and C's are both this one.
#pragma once

#include "../alarm.hpp"
#include "../edge_monitor.h"
#include "../model/network.hpp"
#include "../signal_path.hpp"

namespace edge {

struct Timing {
    double source_rate, model_rate;
    int64_t window;  // in samples at the model's rate, as the policy's step is
};

struct Listener {
    edge_listener *call;
    void *context;
};

class Monitor {
public:
    Monitor(Arena &arena, SignalPath &path, const Timing &timing, const AlarmPolicy &policy);

    // Null `samples` are missing.
    void push(const float *samples, ptrdiff_t stride, size_t count, bool known_fault, Inference &inference,
              Listener listener);

    const SignalPath &path() const { return path_; }
    double time() const { return static_cast<double>(path_.position()) / timing_.source_rate; }

    Alarm alarm;

private:
    struct Verdict {
        int64_t end;
        double probability;
        uint8_t *poor;
    };

    void report_health(unsigned flags);
    void report_loss();
    void judge(int64_t decision, double logit, bool provisional);
    void decide_oldest();
    void emit(int kind, double time, const uint8_t *poor = nullptr, double probability = 0, int reason = 0);

    SignalPath &path_;
    Timing timing_;
    int64_t step_;
    Listener listener_{};
    Span<Verdict> verdicts_;  // a ring of those that wait for a drop-out to end
    Span<uint8_t> states_, nobody_;
    size_t oldest_ = 0, waiting_ = 0;
    bool warned_ = false;
};

}  // namespace edge
