// Front ends turn one frame of samples into (features, channels) values.
#pragma once

#include "arena.hpp"
#include "edge_core.h"

namespace edge {

class FrontEnd {
public:
    virtual int features() const = 0;
    // `out` has room for kMaxLanes surplus values.
    virtual void compute(const float *rows, float *out) = 0;
    // Follows `compute` for each channel whose signal was good. `index` counts lost frames too.
    virtual void accept(int /*channel*/, int64_t /*index*/, float * /*out*/) {}
    // The next frame of this channel does not continue the last one.
    virtual void restart(int /*channel*/) {}

protected:
    ~FrontEnd() = default;
};

const char *front_end_fault(const edge_path_config &config);
FrontEnd *make_front_end(Arena &arena, const edge_path_config &config);

}  // namespace edge
