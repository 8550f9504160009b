#include "extent.hpp"

namespace qcv::dense {
namespace {

std::size_t product(const std::vector<u64>& lengths, std::size_t start) {
    for (const u64 length : lengths) start *= length;
    return start;
}

// Calls visit(index of the row along each outer axis, its byte offset in the chunk) for the rows of `box`.
template <class Visit>
void for_each_row(const Extent& extent, const std::vector<u64>& box, Visit visit) {
    if (product(box, 1) == 0) return;
    std::vector<u64> index(box.size());
    for (;;) {
        std::size_t offset = 0;
        for (std::size_t axis = 0; axis < box.size(); ++axis)
            offset = offset * extent.shape[axis] + index[axis];
        visit(index, offset * extent.item_size());
        std::size_t axis = box.size() - 1;
        for (; axis > 0 && ++index[axis - 1] == box[axis - 1]; --axis) index[axis - 1] = 0;
        if (axis == 0) return;
    }
}

}  // namespace

std::size_t Extent::full_bytes() const { return product(shape, item_size()); }
std::size_t Extent::used_bytes() const { return product(used, item_size()); }

void Extent::code_header(Coder& coder) {
    kind = static_cast<Kind>(coder.uniform(static_cast<u64>(kind), 4));
    shape.resize(1 + coder.uniform(shape.size() - 1, 8));
    used.resize(shape.size());
    u64 room = kMaxBytes / item_size();
    for (std::size_t axis = 0; axis < shape.size(); ++axis) {
        shape[axis] = coder.number(shape[axis], room);
        require(shape[axis] > 0);
        room /= shape[axis];
        const bool cropped = coder.bits(used[axis] < shape[axis], 1);
        used[axis] = cropped ? coder.uniform(used[axis], shape[axis]) : shape[axis];
    }
}

void Extent::find_used(const u8* chunk) {
    used.assign(shape.size(), 0);
    for_each_row(*this, shape, [&](const std::vector<u64>& index, std::size_t offset) {
        std::size_t end = shape.back() * item_size();
        while (end > 0 && chunk[offset + end - 1] == 0) --end;
        if (end == 0) return;
        for (std::size_t axis = 0; axis < shape.size(); ++axis)
            used[axis] = std::max(used[axis], index[axis] + 1);
        used.back() = std::max<u64>(used.back(), (end - 1) / item_size() + 1);
    });
}

void Extent::crop(const u8* chunk, void* box) const {
    const std::size_t row = used.back() * item_size();
    u8* next = static_cast<u8*>(box);
    for_each_row(*this, used, [&](const auto&, std::size_t offset) {
        std::memcpy(next, chunk + offset, row);
        next += row;
    });
}

void Extent::pad(const void* box, u8* chunk) const {
    if (used != shape) std::memset(chunk, 0, full_bytes());
    const std::size_t row = used.back() * item_size();
    const u8* next = static_cast<const u8*>(box);
    for_each_row(*this, used, [&](const auto&, std::size_t offset) {
        std::memcpy(chunk + offset, next, row);
        next += row;
    });
}

}  // namespace qcv::dense
