#include <atomic>
#include <cstdlib>

#include "kernels.hpp"
#include "model/layers.hpp"

namespace edge {

extern const Kernels baseline_kernels, avx2_kernels;
Executor baseline_executor, avx2_executor;

#ifdef EDGE_HAVE_AVX2
static bool use_avx2() {
    static std::atomic<int> known{-1};  // a guarded static would need the C++ library
    int avx2 = known.load(std::memory_order_relaxed);
    if (avx2 < 0) {
        known = avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
                       !std::getenv("EDGE_SDK_NO_AVX2");
    }
    return avx2;
}

const Kernels &kernels() { return use_avx2() ? avx2_kernels : baseline_kernels; }
Executor *executor() { return use_avx2() ? avx2_executor : baseline_executor; }
#else
const Kernels &kernels() { return baseline_kernels; }
Executor *executor() { return baseline_executor; }
#endif

}  // namespace edge
