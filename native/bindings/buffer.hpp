#pragma once

#include <nanobind/nanobind.h>

#include <string_view>

// The bytes of a Python buffer, which is contiguous unless the flags allow strides.
class Buffer {
public:
    explicit Buffer(nanobind::handle object, int flags = PyBUF_SIMPLE) {
        if (PyObject_GetBuffer(object.ptr(), &view_, flags) != 0) throw nanobind::python_error();
    }
    ~Buffer() { PyBuffer_Release(&view_); }
    Buffer(const Buffer&) = delete;
    Buffer& operator=(const Buffer&) = delete;

    template <class T = char>
    T* data() const { return static_cast<T*>(view_.buf); }
    std::size_t size() const { return static_cast<std::size_t>(view_.len); }
    const Py_buffer& view() const { return view_; }
    std::string_view text() const { return {data(), size()}; }

private:
    Py_buffer view_;
};
