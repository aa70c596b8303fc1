#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <mutex>

#include "alarm.hpp"
#include "kernels.hpp"
#include "signal_path.hpp"

namespace nb = nanobind;
using namespace nb::literals;

namespace {

using Samples = nb::ndarray<const float, nb::ndim<2>, nb::device::cpu>;

struct Path : edge::SignalPath {
    explicit Path(const edge_path_config &config) : SignalPath(config), sources(sources_needed()) {}

    std::pair<size_t, unsigned> advance(const float *samples, ptrdiff_t stride, size_t count,
                                        bool known_fault = false) {
        nb::gil_scoped_release release;
        std::lock_guard<std::mutex> lock(mutex);
        unsigned flags;
        const size_t taken = push(samples, stride, count, flags, known_fault);
        return {taken, flags};
    }

    size_t sources;
    std::mutex mutex;  // without the GIL, two threads could corrupt the buffers
};

void create_path(Path *self, int channels, const std::vector<std::tuple<int, int, float>> &montage,
                 double source_rate, int64_t up, int64_t down, int front_end, int frame_samples,
                 int hop_samples, int window_frames, int step_frames, int fft_size,
                 const std::vector<int> &bins, double highpass_hz, double notch_hz,
                 double bridge_seconds, int max_poor_channels) {
    std::vector<edge_term> terms;
    for (const auto &[channel, source, weight] : montage) terms.push_back({channel, source, weight});
    new (self) Path({channels, terms.data(), static_cast<int>(terms.size()), source_rate, up, down,
                     front_end, frame_samples, hop_samples, window_frames, step_frames, fft_size,
                     bins.data(), static_cast<int>(bins.size()), highpass_hz, notch_hz,
                     bridge_seconds, max_poor_channels});
}

std::pair<size_t, unsigned> push(Path &path, Samples samples, size_t offset) {
    edge::require(samples.shape(0) >= path.sources && offset <= samples.shape(1) &&
                      (samples.stride(1) == 1 || samples.shape(1) <= 1),
                  "samples must hold every source channel, each contiguous");
    return path.advance(samples.data() + offset, samples.stride(0), samples.shape(1) - offset);
}

auto skip(Path &path, size_t count, bool known_fault) {
    return path.advance(nullptr, 0, count, known_fault);
}

auto ring(const Path &path) {
    const size_t frames = 2 * path.window_frames(), features = path.features(), channels = path.channels();
    return nb::ndarray<nb::numpy, const float>(path.ring(), {frames, features, channels});
}

}  // namespace

void bind_link(nb::module_ &module);

NB_MODULE(_native, module) {
    bind_link(module);
    module.def("instruction_set", [] { return edge::kernels().name; });

    nb::class_<Path>(module, "Path")
        .def("__init__", create_path, "channels"_a, "montage"_a, "source_rate"_a, "up"_a, "down"_a,
             "front_end"_a, "frame_samples"_a, "hop_samples"_a, "window_frames"_a, "step_frames"_a,
             "fft_size"_a, "bins"_a, "highpass_hz"_a, "notch_hz"_a, "bridge_seconds"_a,
             "max_poor_channels"_a)
        .def("push", push, "samples"_a.noconvert(), "offset"_a)
        .def("skip", skip, "count"_a, "known_fault"_a = false)
        .def("ring", ring, nb::rv_policy::reference_internal)
        .def("state", &Path::state)
        .def("replaced", &Path::replaced)
        .def_prop_ro("replaced_count", &Path::replaced_count)
        .def_prop_ro("window_slot", &Path::window_slot)
        .def_prop_ro("window_index", &Path::window_index)
        .def_prop_ro("retracted", &Path::retracted)
        .def_prop_ro("lost_at", &Path::lost_at)
        .def_prop_ro("position", &Path::position);

    nb::class_<edge::Alarm>(module, "Alarm")
        .def(nb::init<double, int, int, int64_t, int64_t>())
        .def("update", &edge::Alarm::update)
        .def("set_last_alarm", &edge::Alarm::set_last_alarm)
        .def_prop_ro("votes", &edge::Alarm::votes);
}
