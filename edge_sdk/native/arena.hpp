// All the core's memory, and why setting it up failed: there are no exceptions.
#pragma once

#include <cstddef>
#include <cstdint>
#include <new>
#include <type_traits>

#include "platform.hpp"

namespace edge {

template <typename T>
class Span {
public:
    Span() = default;
    Span(T *data, size_t size) : data_(data), size_(size) {}

    T *data() const { return data_; }
    size_t size() const { return size_; }
    T *begin() const { return data_; }
    T *end() const { return data_ + size_; }
    T &operator[](size_t index) const { return data_[index]; }

private:
    T *data_ = nullptr;
    size_t size_ = 0;
};

using Buffer = Span<float>;

// Once anything has failed, it hands out only empty spans. So a constructor takes what it needs,
// and returns before touching it if `fault()` is set. Nothing that it holds is ever destructed.
class Arena {
public:
    // With no `memory`, it uses the heap where there is one, until `release`.
    explicit Arena(void *memory = nullptr, size_t bytes = 0)
        : memory_(static_cast<char *>(memory)), bytes_(bytes) {}

    template <typename T>
    Span<T> take(size_t count, const T &value = T{}) {
        T *items = static_cast<T *>(count <= kMostBytes / sizeof(T) ? reserve(count * sizeof(T)) : full());
        if (!items) return {};
        for (size_t i = 0; i < count; ++i) new (items + i) T(value);
        return {items, count};
    }

    template <typename T, typename... Arguments>
    T *make(Arguments &&...arguments) {
        static_assert(std::is_trivially_destructible_v<T>);
        void *place = reserve(sizeof(T));
        T *made = place ? new (place) T(arguments...) : nullptr;
        return fault_ ? nullptr : made;
    }

    // Records `fault` unless it is null or there is one already. Returns whether all is well.
    bool admit(const char *fault) { return !(fault_ = fault_ ? fault_ : fault); }
    const char *fault() const { return fault_; }
    // Enough for the same again, wherever the memory starts.
    size_t needed() const { return used_ + kAlignment; }
    void release();

private:
    static constexpr size_t kMostBytes = SIZE_MAX / 4;
    void *reserve(size_t bytes);
    void *full();

    char *memory_;
    size_t bytes_, used_ = 0;
    void *blocks_ = nullptr;  // from the heap; each begins with the address of the one before
    const char *fault_ = nullptr;
};

}  // namespace edge
