#include <algorithm>
#include <cmath>
#include <cstring>
#include <random>
#include <vector>

#include "check.h"
#include "edge_monitor.h"
#include "model/program.hpp"

namespace {

using Words = std::vector<uint32_t>;
using edge::Program;

constexpr uint32_t kInput = 1u << 28, kConstants = 2u << 28;
std::mt19937 dice(1);

uint32_t bits(float value) {
    uint32_t word;
    std::memcpy(&word, &value, 4);
    return word;
}

Words program(uint32_t inputs, uint32_t outputs, const Words &step, const Words &constants) {
    Words words = {Program::kMagic, 1, 1, uint32_t(constants.size()), outputs, 0, 1, inputs, 0, 0, 0, 1, outputs, 0, 0, 0};
    for (const Words *part : {&step, &constants}) {
        for (uint32_t word : *part) words.push_back(word);
    }
    return words;
}

std::vector<float> run(const Words &words, const std::vector<float> &input) {
    const Program code({words.data(), words.size()});
    std::vector<float> scratch(code.scratch_floats());
    const float *result = code.run(input.data(), scratch.data());
    return {result, result + code.header().output.count()};
}

// The extremes of both ranges, which would overflow 16 bits if anything did.
Words int8_layer_is_exact(uint32_t rows, uint32_t inputs, uint32_t outputs) {
    const uint32_t width = uint32_t(edge::in_groups(outputs)), depth = (inputs + 3) / 4;
    Words constants = {bits(0.5f), bits(128), bits(-INFINITY)};
    constants.resize(3 + (3 + depth) * width);
    std::vector<float> x(rows * inputs), expected(rows * outputs, 1);
    for (float &value : x) value = dice() % 2 ? 1000 : float(dice() % 600) / 4 - 75;
    for (uint32_t n = 0; n < outputs; ++n) {
        int sum = 0;
        for (uint32_t k = 0; k < inputs; ++k) {
            const int weight = n < 2 ? 128 * int(n) - 64 : int(dice() % 129) - 64;
            constants[3 + 3 * width + (n / 8 * depth + k / 4) * 8 + n % 8] |= uint32_t(weight & 255) << k % 4 * 8;
            sum += weight;
            for (uint32_t r = 0; r < rows; ++r) {
                expected[r * outputs + n] += 2 * weight * std::clamp(std::nearbyint(2 * x[r * inputs + k]), -128.0f, 127.0f);
            }
        }
        constants[3 + n] = bits(1), constants[3 + width + n] = bits(2), constants[3 + 2 * width + n] = bits(-128.0f * sum);
    }
    const Words step = {edge::kDenseInt8, rows, inputs, outputs, 0, outputs, 0, 1, kInput, inputs, 1, 0, kConstants, 0, 0, 0};
    const Words words = program(rows * inputs, rows * outputs, step, constants);
    CHECK(!Program::fault({words.data(), words.size()}) && run(words, x) == expected);
    return words;
}

// The sanitizers are the judge.
void what_passes_the_check_stays_in_its_memory(const Words &good) {
    int passed = 0, refused = 0;
    for (int i = 0; i < 20000; ++i) {
        Words words = good;
        for (int n = 0; n < 2; ++n) {
            uint32_t &word = words[2 + dice() % 30];
            const uint32_t choices[] = {word + 1, word - 1, uint32_t(dice() % 14), word ^ 1u << dice() % 32, ~0u};
            word = choices[dice() % 5];
        }
        if (Program::fault({words.data(), words.size()})) {
            ++refused;
        } else if (const Program code({words.data(), words.size()}); code.header().input.count() + code.scratch_floats() < 1 << 16 && words[17] + words[18] + words[19] < 999) {
            run(words, std::vector<float>(code.header().input.count(), 1));
            ++passed;
        }
    }
    CHECK(passed > 500 && refused > 500);
}

// Its logit is the mean of a second of raw samples.
struct MeanModel : edge_model {
    MeanModel() : edge_model{}, counts(2 * 509) {
        for (size_t i = 0; i < counts.size(); ++i) counts[i] = i % 509 % 2 ? 44 : -36;
        format = EDGE_MODEL_FORMAT, labels = names, sample_rate = 64;
        input = {2, nullptr, 0, 0, 0, 0, EDGE_RAW, 64, 64, 1, 1, 0, nullptr, 0, 0, 0, 0.1, 0};
        span = stride = 1, frame = {words.data(), words.size()};
        threshold = 0.5, k = 2, n = 3, refractory = 6400;
        case_count = 1, cases = counts.data(), case_probabilities = &expected;
    }

    const char *names[2] = {"F7-T7", "T7-P7"};
    Words words = program(128, 1, {edge::kMean, 1, 128, 1, 0, 0, 0, 0, kInput, 0, 1, 0, kInput, 0, 1, 0}, {});
    std::vector<int16_t> counts;
    double expected = 1 / (1 + std::exp(-1.0));
};

void a_monitor_keeps_to_the_callers_memory() {
    MeanModel model;
    const char *labels[] = {"t5", "EEG T3-Ref", "F7"};
    std::vector<int> kinds;
    const auto hear = [](void *to, const edge_event *event) { static_cast<std::vector<int> *>(to)->push_back(event->kind); };
    edge_monitor_config config = {&model, labels, 3, 128, hear, &kinds, nullptr, 0};
    edge_monitor *on_heap = edge_monitor_create(&config);
    CHECK(on_heap);
    const size_t needed = edge_monitor_memory(on_heap);
    edge_monitor_destroy(on_heap);

    for (size_t bytes = 2; bytes + 128 < needed; bytes += 61) {
        std::vector<char> memory(bytes);
        config.memory = memory.data() + 1, config.memory_bytes = bytes - 1;
        CHECK(!edge_monitor_create(&config) && std::strstr(edge_last_error(), "memory"));
    }
    std::vector<char> memory(needed + 1, 77);
    config.memory = memory.data() + 1, config.memory_bytes = needed;
    edge_monitor *monitor = edge_monitor_create(&config);
    CHECK(monitor);
    std::vector<float> samples(3 * 384);
    for (size_t i = 0; i < samples.size(); ++i) samples[i] = float(i / 384 * 100 + dice() % 30);
    edge_monitor_push(monitor, samples.data(), 384, 384);
    edge_monitor_skip(monitor, 1280);
    CHECK((kinds == std::vector<int>{EDGE_EVENT_DECISION, EDGE_EVENT_DECISION, EDGE_EVENT_ALARM, EDGE_EVENT_DECISION,
                                     EDGE_EVENT_SIGNAL_LOST}));
    CHECK(edge_monitor_time(monitor) == 13);

    const auto refused = [&](const char *words) { return !edge_monitor_create(&config) && std::strstr(edge_last_error(), words); };
    for (double rate : {-1.0, double(NAN), 1e300, 1e-300}) CHECK((config.sample_rate = rate, refused("rate")));
    CHECK((config.sample_rate = 128, config.channels = 2, refused("F7-T7")));
    CHECK((model.expected = 0.5, refused("self-test")));
    CHECK((model.words[19] = 2, model.words[27] = 1, refused("damaged")));
    CHECK((config.model = nullptr, refused("no model")));
}

}  // namespace

int main() {
    for (uint32_t rows : {1, 4, 7}) {
        for (uint32_t inputs : {1, 3, 8, 114}) {
            for (uint32_t outputs : {1, 8, 13, 32}) int8_layer_is_exact(rows, inputs, outputs);
        }
    }
    what_passes_the_check_stays_in_its_memory(int8_layer_is_exact(9, 11, 10));
    a_monitor_keeps_to_the_callers_memory();
}
