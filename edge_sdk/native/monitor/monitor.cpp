#include "monitor.hpp"

#include <algorithm>
#include <cmath>

namespace edge {
namespace {

constexpr double kMaxLogit = 30;
// A drop-out is settled in 1.25 s. Only channels that drop out in turn can keep up the doubt.
constexpr double kLongestDoubtSeconds = 4;

}  // namespace

Monitor::Monitor(Arena &arena, SignalPath &path, const Timing &timing, const AlarmPolicy &policy)
    : alarm(arena, policy), path_(path), timing_(timing), step_(policy.step) {
    if (arena.fault()) return;
    const size_t channels = path.channels();
    const double steps = kLongestDoubtSeconds * timing.model_rate / static_cast<double>(step_);
    verdicts_ = arena.take<Verdict>(static_cast<size_t>(std::min(steps, 1000.0)) + 2);
    const Span<uint8_t> poor = arena.take<uint8_t>(verdicts_.size() * channels);
    states_ = arena.take<uint8_t>(channels);
    nobody_ = arena.take<uint8_t>(channels);
    if (arena.fault()) return;
    for (size_t i = 0; i < verdicts_.size(); ++i) verdicts_[i].poor = &poor[i * channels];
}

void Monitor::push(const float *samples, ptrdiff_t stride, size_t count, bool known_fault, Inference &inference,
                   Listener listener) {
    listener_ = listener;
    for (size_t done = 0; done < count;) {
        unsigned flags;
        done += path_.push(samples ? samples + done : nullptr, stride, count - done, flags, known_fault);
        if (flags & ~unsigned{EDGE_WINDOW}) report_health(flags);
        int64_t decision;
        double logit;
        if (flags & EDGE_WINDOW && inference.feed(path_, decision, logit)) judge(decision, logit, flags & kProvisional);
    }
}

void Monitor::report_health(unsigned flags) {
    if (flags & kSettled && flags & EDGE_LOST) waiting_ = 0;
    while (flags & kSettled && waiting_) decide_oldest();
    if (flags & (EDGE_TOO_SMALL | EDGE_TOO_LARGE) && !warned_) {
        warned_ = true;
        emit(flags & EDGE_TOO_SMALL ? EDGE_EVENT_TOO_SMALL : EDGE_EVENT_TOO_LARGE, time());
    }
    if (flags & EDGE_RESTORED) emit(EDGE_EVENT_SIGNAL_RESTORED, time());
    if (flags & EDGE_LOST) report_loss();
}

// The reason is the commonest state, or of those the first channel's.
void Monitor::report_loss() {
    int counts[EDGE_MOVEMENT + 1] = {}, reason = EDGE_GOOD;
    for (int c = 0; c < path_.channels(); ++c) ++counts[states_[c] = static_cast<uint8_t>(path_.state(c))];
    counts[EDGE_GOOD] = 0;
    for (int state : states_) reason = counts[state] > counts[reason] ? state : reason;
    const double began = static_cast<double>(path_.lost_at()) / timing_.source_rate;
    emit(EDGE_EVENT_SIGNAL_LOST, began, states_.data(), 0, reason);
}

void Monitor::judge(int64_t decision, double logit, bool provisional) {
    if (!std::isfinite(logit)) return emit(EDGE_EVENT_NOT_A_NUMBER, time());
    if (waiting_ == verdicts_.size()) decide_oldest();
    Verdict &verdict = verdicts_[(oldest_ + waiting_++) % verdicts_.size()];
    verdict.end = timing_.window + decision * step_;
    verdict.probability = 1 / (1 + std::exp(-std::clamp(logit, -kMaxLogit, kMaxLogit)));
    for (int c = 0; c < path_.channels(); ++c) verdict.poor[c] = path_.replaced_count() && path_.replaced(c);
    while (!provisional && waiting_) decide_oldest();
}

void Monitor::decide_oldest() {
    const Verdict &verdict = verdicts_[oldest_];
    oldest_ = --waiting_ ? (oldest_ + 1) % verdicts_.size() : 0;
    const bool raised = alarm.update(verdict.end, verdict.probability);
    const double end = static_cast<double>(verdict.end) / timing_.model_rate;
    emit(EDGE_EVENT_DECISION, end, verdict.poor, verdict.probability);
    if (raised) emit(EDGE_EVENT_ALARM, end, verdict.poor, verdict.probability);
}

void Monitor::emit(int kind, double time, const uint8_t *poor, double probability, int reason) {
    const int votes = kind <= EDGE_EVENT_ALARM ? alarm.votes() : 0;
    const edge_event event = {kind, votes, reason, time, probability, poor ? poor : nobody_.data()};
    if (listener_.call) listener_.call(listener_.context, &event);
}

}  // namespace edge
