// The host's end of the serial link: it sleeps, reads, and checks frames, so that Python wakes
// once for each decision. docs/serial-link.md specifies the frames.
#pragma once

#include <atomic>
#include <cstdint>
#include <string>
#include <vector>

namespace edge {

class FrameDecoder {
public:
    static constexpr size_t kMaxFrameBytes = 2048;

    // Calls `take(body, size)` for each intact frame.
    template <typename Take>
    void feed(const uint8_t *bytes, size_t count, Take take) {
        for (const uint8_t *end = bytes + count; bytes < end;) {
            if (const size_t size = next(bytes, end)) take(frame_, size);
        }
    }

    size_t rejected = 0;

private:
    size_t next(const uint8_t *&bytes, const uint8_t *end);
    size_t unframe(size_t size);

    uint8_t frame_[kMaxFrameBytes];
    size_t held_ = 0;  // counts on past the limit
};

class LinkReader {
public:
    LinkReader();
    ~LinkReader();

    // Gathers `bodies` until `wanted` samples have come, or any other news, or a `poke`, or the
    // board falls silent, or `seconds` are over. Consecutive frames of samples become one body.
    // A descriptor that repeats is left out, and a condition that repeats comes once, at the end.
    // False if the port has failed.
    // `position` is that of the first sample to come, on the scale of `calm_until`.
    bool wait(int port, int64_t wanted, double rate, double seconds, int64_t position);
    // Has `wait` send this frame once more, a second from now, unless another replaces it.
    void repeat(std::string frame);
    // From any thread.
    void poke();

    FrameDecoder decoder;
    std::vector<std::string> bodies;
    double sampled_at = 0;           // when samples were last read, on the monotonic clock
    std::atomic<bool> eager{false};  // take no chance on when the board will send
    std::atomic<int64_t> calm_until{0};  // samples before this may wait, whatever is `wanted`

private:
    void take(const uint8_t *body, size_t size);
    void take_samples(const uint8_t *body, size_t size);
    double nap(int64_t wanted, double rate) const;

    int wake_[2];
    int64_t gathered_ = 0, frame_samples_ = 0;
    size_t frame_bytes_ = 0;
    uint32_t stream_ = 0, next_counter_ = 0;  // the stream is the boot number and channel count
    bool news_ = false, extending_ = false, condition_repeated_ = false;
    std::string descriptor_, condition_, repeated_;
    double repeat_at_ = 0;
};

}  // namespace edge
