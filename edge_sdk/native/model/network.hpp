// Runs a model on the windows that a signal path reports.
#pragma once

#include "../signal_path.hpp"
#include "program.hpp"

namespace edge {

class Inference {
public:
    // Takes the path's newest window. Returns whether a decision is due, and then which.
    virtual bool feed(const SignalPath &path, int64_t &decision, double &logit) = 0;

protected:
    ~Inference() = default;
};

// One program on each window; or one on frames as they arrive, and a head on what it made of them.
class Network final : public Inference {
public:
    // A window is `embeddings` of the path's, and a decision is due every `step` of them.
    Network(Arena &arena, const SignalPath &path, edge_program frame, edge_program head, int embeddings, int step);

    bool feed(const SignalPath &path, int64_t &decision, double &logit) override;

private:
    bool follows_last_window(const SignalPath &path) const;

    const Program *frame_ = nullptr, *head_ = nullptr;
    Buffer scratch_, window_;  // embeddings, the oldest first
    size_t width_ = 0;
    int count_, step_, held_ = 0, last_slot_ = 0;
    int64_t last_index_ = -2;
};

}  // namespace edge
