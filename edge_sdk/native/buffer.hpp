#pragma once

#include <cstddef>
#include <new>
#include <vector>

namespace edge {

template <typename T>
struct CacheAligned {
    using value_type = T;
    CacheAligned() = default;
    template <typename U>
    CacheAligned(const CacheAligned<U> &) {}
    T *allocate(size_t count) {
        return static_cast<T *>(::operator new(count * sizeof(T), std::align_val_t{64}));
    }
    void deallocate(T *memory, size_t) { ::operator delete(memory, std::align_val_t{64}); }
    bool operator==(const CacheAligned &) const { return true; }
    bool operator!=(const CacheAligned &) const { return false; }
};

// Vector loads that straddle cache lines would cost double.
using Buffer = std::vector<float, CacheAligned<float>>;

}  // namespace edge
