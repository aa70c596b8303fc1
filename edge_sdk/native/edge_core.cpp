#include "edge_core.h"

#include <cstdio>

#include "alarm.hpp"
#include "kernels.hpp"
#include "signal_path.hpp"

struct edge_path : edge::SignalPath {
    using SignalPath::SignalPath;
};

struct edge_alarm : edge::Alarm {
    using Alarm::Alarm;
};

namespace {

thread_local char last_error[128];

template <typename T, typename... Arguments>
T *create(Arguments... arguments) {
    try {
        return new T(arguments...);
    } catch (const std::exception &error) {
        std::snprintf(last_error, sizeof last_error, "%s", error.what());
        return nullptr;
    }
}

}  // namespace

const char *edge_last_error(void) { return last_error; }
const char *edge_instruction_set(void) { return edge::kernels().name; }

edge_path *edge_path_create(const edge_path_config *config) { return create<edge_path>(*config); }
void edge_path_destroy(edge_path *path) { delete path; }
const float *edge_path_window(const edge_path *path) { return path->window(); }
int64_t edge_path_window_index(const edge_path *path) { return path->window_index(); }
int edge_path_features(const edge_path *path) { return path->features(); }
int edge_path_channel_state(const edge_path *path, int channel) { return path->state(channel); }
int edge_path_channel_replaced(const edge_path *path, int channel) { return path->replaced(channel); }

size_t edge_path_push(edge_path *path, const float *samples, ptrdiff_t stride, size_t count,
                      unsigned *flags) {
    size_t done = 0;
    do {
        done += path->push(samples ? samples + done : nullptr, stride, count - done, *flags);
        *flags &= ~static_cast<unsigned>(edge::kProvisional | edge::kSettled);
    } while (done < count && !*flags);
    return done;
}

edge_alarm *edge_alarm_create(double threshold, int k, int n, int64_t step, int64_t refractory) {
    return create<edge_alarm>(threshold, k, n, step, refractory);
}

void edge_alarm_destroy(edge_alarm *alarm) { delete alarm; }
int edge_alarm_votes(const edge_alarm *alarm) { return alarm->votes(); }

int edge_alarm_update(edge_alarm *alarm, int64_t time, double probability) {
    return alarm->update(time, probability);
}
