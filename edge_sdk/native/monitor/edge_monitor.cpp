#include "../edge_monitor.h"

#include <algorithm>
#include <cmath>

#include "../last_error.hpp"
#include "monitor.hpp"
#include "montage.hpp"

struct edge_monitor {
    edge::Arena arena;
    edge::Monitor *monitor;
    edge::Network *network;
    edge::Listener listener;
    size_t needed;
};

namespace edge {
namespace {

constexpr int kCaseSamples = 509, kCaseChunk = 16, kMostChannels = 1024;
constexpr float kMicrovoltsPerCount = 0.25f;

// The nearest fraction with a denominator up to 2^14, as Python's limit_denominator finds it.
void set_ratio(edge_path_config &config, double ratio) {
    constexpr uint64_t kMost = 1 << 14;
    if (!(ratio >= 1.0 / 2048 && ratio <= 1 << 25)) return;  // and the path refuses it
    int exponent;
    uint64_t n = static_cast<uint64_t>(std::ldexp(std::frexp(ratio, &exponent), 53));
    const uint64_t whole = uint64_t{1} << (53 - exponent);
    uint64_t d = whole, p0 = 0, q0 = 1, p1 = 1, q1 = 0;
    while (d && (!q1 || n / d <= (kMost - q0) / q1)) {
        const uint64_t a = n / d, p2 = p0 + a * p1, q2 = q0 + a * q1, rest = n - a * d;
        p0 = p1, q0 = q1, p1 = p2, q1 = q2, n = d, d = rest;
    }
    if (const uint64_t k = (kMost - q0) / q1; d > whole / 2 / (q0 + k * q1)) p1 = p0 + k * p1, q1 = q0 + k * q1;
    config.up = static_cast<int64_t>(p1), config.down = static_cast<int64_t>(q1);
}

int64_t window_samples(const edge_path_config &input) {
    return input.frame_samples + int64_t{input.window_frames - 1} * input.hop_samples;
}

edge_monitor *assemble(Arena &arena, const edge_model &model, Span<edge_term> terms, double rate) {
    edge_path_config config = model.input;
    config.terms = terms.data(), config.term_count = static_cast<int>(terms.size());
    config.source_rate = rate, config.window_frames = model.span, config.step_frames = model.stride;
    set_ratio(config, model.sample_rate / rate);
    if (arena.fault() || !arena.admit(SignalPath::fault(config))) return nullptr;
    SignalPath *path = arena.make<SignalPath>(arena, config);
    if (!path) return nullptr;
    const edge_path_config &input = model.input;
    const int embeddings = (input.window_frames - model.span) / model.stride + 1;
    const int64_t step = int64_t{input.step_frames} * input.hop_samples;
    Network *network = arena.make<Network>(arena, *path, model.frame, model.head, embeddings,
                                           input.step_frames / model.stride);
    Monitor *monitor = arena.make<Monitor>(arena, *path, Timing{rate, model.sample_rate, window_samples(input)},
                                           AlarmPolicy{model.threshold, model.k, model.n, step, model.refractory});
    return arena.make<edge_monitor>(edge_monitor{Arena(), monitor, network, {}, 0});
}

Span<edge_term> own_channels(Arena &arena, const edge_model &model) {
    const Span<edge_term> terms = arena.take<edge_term>(model.input.channels);
    for (int c = 0; c < static_cast<int>(terms.size()); ++c) terms[c] = {c, c, 1};
    return terms;
}

// Compared as log-odds, where probabilities near 0 or 1 can still disagree.
bool agrees(double got, double expected) {
    if (!(got > 0 && got < 1 && expected > 0 && expected < 1)) return false;
    const double odds = std::log(expected / (1 - expected));
    return std::abs(std::log(got / (1 - got)) - odds) <= 0.2 + 0.05 * std::abs(odds);
}

void test_case(Arena &arena, const edge_model &model, int index) {
    const int channels = model.input.channels;
    const Buffer chunk = arena.take<float>(channels * kCaseChunk);
    edge_monitor *trial = assemble(arena, model, own_channels(arena, model), model.sample_rate);
    if (!trial) return;
    double got = 0;
    trial->listener = {[](void *to, const edge_event *event) {
                           if (event->kind == EDGE_EVENT_DECISION) *static_cast<double *>(to) = event->probability;
                       },
                       &got};
    const int16_t *counts = model.cases + index * channels * kCaseSamples;
    const int window = static_cast<int>(window_samples(model.input));
    for (int start = 0; start < window; start += kCaseChunk) {
        for (int i = 0; i < channels * kCaseChunk; ++i) {
            const int t = (start + i % kCaseChunk) % kCaseSamples;
            chunk[i] = kMicrovoltsPerCount * counts[i / kCaseChunk * kCaseSamples + t];
        }
        edge_monitor_push(trial, chunk.data(), kCaseChunk, std::min(kCaseChunk, window - start));
    }
    if (!agrees(got, model.case_probabilities[index])) arena.admit("the model fails its self-test");
}

const char *fault_of(const edge_monitor_config *config) {
    if (!config || !config->model) return "there is no model";
    const edge_model &model = *config->model;
    if (model.format != EDGE_MODEL_FORMAT) return "the model was compiled for another release";
    if (model.case_count < 1) return "the model has no self-test";
    if (!config->labels) return nullptr;
    if (config->channels < 1 || config->channels > kMostChannels) return "the source needs 1 to 1024 channels";
    return std::count(config->labels, config->labels + config->channels, nullptr) ? "a label is NULL" : nullptr;
}

}  // namespace
}  // namespace edge

edge_monitor *edge_monitor_create(const edge_monitor_config *config) {
    using namespace edge;
    if (const char *fault = fault_of(config)) return set_last_error(fault), nullptr;
    const edge_model &model = *config->model;
    size_t needed = 0;
    for (int index = 0; index < model.case_count; ++index) {
        Arena arena(config->memory, config->memory_bytes);
        test_case(arena, model, index);
        arena.release();
        if (arena.fault()) return set_last_error(arena.fault()), nullptr;
        needed = arena.needed();
    }
    Arena arena(config->memory, config->memory_bytes);
    const char *missing = nullptr;
    const Span<edge_term> terms =
        config->labels ? find_channels(arena, {config->labels, static_cast<size_t>(config->channels)},
                                       {model.labels, static_cast<size_t>(model.input.channels)}, missing)
                       : own_channels(arena, model);
    edge_monitor *made = assemble(arena, model, terms, config->sample_rate == 0 ? model.sample_rate : config->sample_rate);
    if (!made) {
        arena.release();
        return set_last_error(arena.fault(), missing), nullptr;
    }
    made->arena = arena;
    made->listener = {config->on_event, config->context};
    made->needed = std::max(needed, arena.needed());
    return made;
}

void edge_monitor_destroy(edge_monitor *monitor) {
    if (monitor) edge::Arena(monitor->arena).release();
}

void edge_monitor_push(edge_monitor *monitor, const float *samples, ptrdiff_t stride, size_t count) {
    monitor->monitor->push(samples, stride, count, false, *monitor->network, monitor->listener);
}

void edge_monitor_skip(edge_monitor *monitor, size_t count) { edge_monitor_push(monitor, nullptr, 0, count); }
double edge_monitor_time(const edge_monitor *monitor) { return monitor->monitor->time(); }
size_t edge_monitor_memory(const edge_monitor *monitor) { return monitor->needed; }
