#include "box.hpp"

#include <cstring>

namespace qcv {
namespace {

template <class From>
void widen_run(const From* from, const View& to, std::int64_t stride, std::int64_t length) {
    auto* integers = static_cast<std::int64_t*>(to.data);
    auto* reals = static_cast<double*>(to.data);
    for (std::int64_t i = 0, at = 0; i < length; ++i, at += stride) {
        if (to.type == QCV_INT64) integers[at] = static_cast<std::int64_t>(from[i]);
        else if (to.type == QCV_REAL) reals[at] = static_cast<double>(from[i]);
        else reals[2 * at] = static_cast<double>(from[i]), reals[2 * at + 1] = 0;
    }
}

void copy_run(const View& from, const View& to, std::int64_t stride, std::int64_t length) {
    if (from.type == to.type && stride == 1) {
        std::memcpy(to.data, from.data, length * item_size(to.type));
    } else if (from.type == QCV_COMPLEX) {
        for (std::int64_t i = 0; i < length; ++i)
            std::memcpy(static_cast<double*>(to.data) + 2 * i * stride,
                        static_cast<double*>(from.data) + 2 * i, 16);
    } else if (from.type == QCV_REAL) {
        widen_run(static_cast<const double*>(from.data), to, stride, length);
    } else if (from.type == QCV_INT64) {
        widen_run(static_cast<const std::int64_t*>(from.data), to, stride, length);
    } else {
        widen_run(static_cast<const std::uint8_t*>(from.data), to, stride, length);
    }
}

}  // namespace

View View::from(int rank, const Index& offset) const {
    std::int64_t skipped = 0;
    for (int axis = 0; axis < rank; ++axis) skipped += offset[axis] * strides[axis];
    return {type, static_cast<char*>(data) + skipped * item_size(type), strides};
}

std::int64_t volume(int rank, const Index& count) {
    std::int64_t product = 1;
    for (int axis = 0; axis < rank; ++axis) product *= count[axis];
    return product;
}

View packed_view(int type, void* data, int rank, const Index& count) {
    View view{type, data, {}};
    std::int64_t stride = 1;
    for (int axis = rank; axis-- > 0; stride *= count[axis]) view.strides[axis] = stride;
    return view;
}

bool is_packed(const View& view, int rank, const Index& count) {
    std::int64_t stride = 1;
    for (int axis = rank; axis-- > 0; stride *= count[axis])
        if (count[axis] > 1 && view.strides[axis] != stride) return false;
    return true;
}

bool advance(Index& index, int rank, const Index& count) {
    for (int axis = rank; axis-- > 0; index[axis] = 0)
        if (++index[axis] < count[axis]) return true;
    return false;
}

void copy(const View& from, const View& to, int rank, const Index& count) {
    int outer = rank - 1;
    const std::int64_t stride = to.strides[outer];
    std::int64_t run = count[outer];
    while (outer > 0 && from.strides[outer - 1] == run && to.strides[outer - 1] == run * stride)
        run *= count[--outer];
    Index index{};
    do copy_run(from.from(outer, index), to.from(outer, index), stride, run);
    while (advance(index, outer, count));
}

}  // namespace qcv
