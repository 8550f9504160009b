// Copies parts of arrays into others. NumPy would give up the GIL for each, and would not prefetch.
#include "boxes.hpp"

#include <algorithm>
#include <cstring>
#include <deque>

#include "buffer.hpp"
#include "prefetch.hpp"

namespace nb = nanobind;

namespace {

struct Copy {
    const Buffer to, from;

    Copy(nb::handle target, nb::handle source) : to(target, PyBUF_RECORDS), from(source, PyBUF_RECORDS_RO) {}

    bool is_by_rows() const {
        const Py_buffer &a = to.view(), &b = from.view();
        return a.ndim > 0 && a.ndim == b.ndim && std::equal(a.shape, a.shape + a.ndim, b.shape) &&
               std::strcmp(a.format, b.format) == 0 && a.strides[a.ndim - 1] == a.itemsize &&
               b.strides[b.ndim - 1] == b.itemsize;
    }

    void run(int axis, char* target, const char* source) const {
        const Py_buffer &a = to.view(), &b = from.view();
        if (axis + 1 < a.ndim) {
            for (Py_ssize_t i = 0; i < a.shape[axis]; ++i)
                run(axis + 1, target + i * a.strides[axis], source + i * b.strides[axis]);
            return;
        }
        const auto size = static_cast<std::size_t>(a.shape[axis] * a.itemsize);
        for (std::size_t line = 0; line < std::min(size, qcv::kPrefetchBytes); line += 64)
            qcv::prefetch(target + line), qcv::prefetch(source + line);
        std::memcpy(target, source, size);
    }
};

}  // namespace

nb::list copy_rows(nb::list pairs) {
    std::deque<Copy> copies;
    nb::list others;
    for (const nb::handle pair : pairs) {
        if (copies.emplace_back(pair[0], pair[1]).is_by_rows()) continue;
        copies.pop_back();
        others.append(pair);
    }
    if (!copies.empty()) {
        const nb::gil_scoped_release release;
        for (const Copy& copy : copies) copy.run(0, copy.to.data(), copy.from.data());
    }
    return others;
}
