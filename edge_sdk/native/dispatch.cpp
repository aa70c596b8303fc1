#include <cstdlib>

#include "kernels.hpp"

namespace edge {

extern const Kernels baseline_kernels;
extern const Kernels avx2_kernels;

const Kernels &kernels() {
#ifdef EDGE_HAVE_AVX2
    static const bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
                             !std::getenv("EDGE_SDK_NO_AVX2");
    if (avx2) return avx2_kernels;
#endif
    return baseline_kernels;
}

}  // namespace edge
