// A float32 array through the buffer protocol, which costs a fraction of nanobind's ndarray.
#pragma once

#include <nanobind/nanobind.h>

#include <cstring>

namespace edge {

class View {
public:
    explicit View(nanobind::handle array, int flags = 0)
        : held_(!PyObject_GetBuffer(array.ptr(), &buffer_, flags | PyBUF_STRIDES | PyBUF_FORMAT)) {
        if (!held_) PyErr_Clear();
    }
    View(const View &) = delete;
    ~View() {
        if (held_) PyBuffer_Release(&buffer_);
    }

    bool is_floats() const { return held_ && !std::strcmp(buffer_.format, "f"); }
    bool is_contiguous() const { return is_floats() && PyBuffer_IsContiguous(&buffer_, 'C'); }
    // With each row contiguous.
    bool is_matrix() const {
        return is_floats() && buffer_.ndim == 2 && buffer_.strides[0] % 4 == 0 &&
               (buffer_.strides[1] == 4 || columns() <= 1);
    }

    float *data() const { return static_cast<float *>(buffer_.buf); }
    size_t size() const { return static_cast<size_t>(buffer_.len) / 4; }
    size_t rows() const { return static_cast<size_t>(buffer_.shape[0]); }
    size_t columns() const { return static_cast<size_t>(buffer_.shape[1]); }
    ptrdiff_t stride() const { return buffer_.strides[0] / 4; }

private:
    Py_buffer buffer_;
    bool held_;
};

}  // namespace edge
