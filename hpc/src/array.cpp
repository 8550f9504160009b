#include "array.hpp"

#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <memory>

#include "arguments.hpp"
#include "chunk_cache.hpp"
#include "error.hpp"

namespace qcv {
namespace {

std::array<hsize_t, QCV_MAX_RANK> for_hdf5(const Index& index) {
    std::array<hsize_t, QCV_MAX_RANK> converted;
    std::copy(index.begin(), index.end(), converted.begin());
    return converted;
}

// A fresh buffer otherwise takes one fault per page, which costs more than reading a raw chunk.
void prefault([[maybe_unused]] void* buffer, [[maybe_unused]] std::size_t size) {
#ifdef MADV_POPULATE_WRITE
    static const std::size_t page = sysconf(_SC_PAGESIZE);
    if (size >= 8 * page && std::align(page, page, buffer, size))
        madvise(buffer, size - size % page, MADV_POPULATE_WRITE);
#endif
}

}  // namespace

void Array::check_inside(const Box& box) const {
    if (box.rank != rank_)
        fail(QCV_ERROR_ARGUMENT, {"/", node_.path(), " has ", rank_, " axes, not ", box.rank});
    for (int axis = 0; axis < rank_; ++axis) {
        const std::int64_t start = box.start[axis], count = box.count[axis];
        if (start < 0 || count < 0 || count > shape_[axis] - start)
            fail(QCV_ERROR_RANGE, {count, " elements from offset ", start, " are outside an axis of /",
                                   node_.path(), " that has ", shape_[axis]});
    }
}

void Array::read(const Box& box, int type, void* values, std::int64_t capacity) const {
    check_inside(box);
    check_buffer(values, capacity, volume(rank_, box.count));
    read(box, packed_view(type, values, rank_, box.count));
}

void Array::read(const Box& box, const View& to) const {
    check_inside(box);
    check_conversion(type_, to.type, node_.path());
    if (volume(rank_, box.count) == 0) return;
    Index first{}, chunks{}, step{};
    for (int axis = 0; axis < rank_; ++axis) {
        first[axis] = box.start[axis] / chunk_shape_[axis];
        chunks[axis] = (box.start[axis] + box.count[axis] - 1) / chunk_shape_[axis] - first[axis] + 1;
    }
    const bool may_keep = cache_.is_worth_keeping(node_.path(), volume(rank_, chunks) * chunk_bytes());
    do {
        Index origin{}, offset_in_box{};
        Box part{rank_, {}, {}};
        for (int axis = 0; axis < rank_; ++axis) {
            origin[axis] = (first[axis] + step[axis]) * chunk_shape_[axis];
            const std::int64_t start = std::max(origin[axis], box.start[axis]);
            const std::int64_t end =
                std::min(origin[axis] + chunk_shape_[axis], box.start[axis] + box.count[axis]);
            part.start[axis] = start - origin[axis];
            part.count[axis] = end - start;
            offset_in_box[axis] = start - box.start[axis];
        }
        read_part(origin, part, to.from(rank_, offset_in_box), may_keep);
    } while (advance(step, rank_, chunks));
}

// `part` is relative to the chunk at `origin`.
void Array::read_part(const Index& origin, const Box& part, const View& to, bool may_keep) const {
    const bool is_contiguous = is_packed(to, rank_, part.count);
    if (is_contiguous) prefault(to.data, volume(rank_, part.count) * item_size(to.type));
    const ChunkCache::Key key{node_.path(), origin};
    std::uint8_t* chunk = cache_.find(key);
    if (!chunk && part.count == chunk_shape_ && to.type == type_ && is_contiguous)
        return load_chunk(origin, static_cast<std::uint8_t*>(to.data));
    if (!chunk) {
        bool is_used_up = true;  // then keeping it would only push out chunks with unread parts
        for (int axis = 0; axis < rank_; ++axis)
            is_used_up &= part.count[axis] == std::min(chunk_shape_[axis], shape_[axis] - origin[axis]);
        if (is_used_up || !may_keep) {
            load_chunk(origin, chunk = decoder_.output(chunk_bytes()));
        } else {
            Scratch room = cache_.make_room(chunk_bytes());
            load_chunk(origin, room.data());
            chunk = cache_.add(key, std::move(room));
        }
    }
    copy(packed_view(type_, chunk, rank_, chunk_shape_).from(rank_, part.start), to, rank_, part.count);
}

void Array::load_chunk(const Index& origin, std::uint8_t* chunk) const {
    const Pipeline pipeline = is_chunked_ ? fetch_chunk(origin) : Pipeline::Other;
    if (pipeline == Pipeline::Other) return load_through_hdf5(origin, chunk);
    try {
        decoder_.decode(pipeline, item_size(type_), chunk, chunk_bytes());
    } catch (const std::runtime_error& error) {
        damaged_chunk(origin, error.what());
    }
}

// Every chunk is written, so an absent one is damage, where HDF5 would give fill values.
Pipeline Array::fetch_chunk(const Index& origin) const {
    const Hdf5Lock lock;
    const auto offset = for_hdf5(origin);
    hsize_t size = 0;
    if (H5Dget_chunk_storage_size(node_.id(), offset.data(), &size) < 0)
        damaged_chunk(origin, "it is missing or unreadable: " + hdf5_cause());
    if (size == 0) damaged_chunk(origin, "it is missing");
    if (size > 2 * chunk_bytes() + 4096) damaged_chunk(origin, "it has the wrong size");
    std::uint32_t skipped = 0;
    std::uint8_t* stored = decoder_.input(size);
#if H5_VERSION_GE(2, 0, 0)
    std::size_t room = size;
    const herr_t status = H5Dread_chunk2(node_.id(), H5P_DEFAULT, offset.data(), &skipped, stored, &room);
#else
    const herr_t status = H5Dread_chunk(node_.id(), H5P_DEFAULT, offset.data(), &skipped, stored);
#endif
    if (status < 0) damaged_chunk(origin, hdf5_cause());
    return pipeline_of(filters_, skipped);
}

// For a compact table, or an array that another tool has filtered anew.
void Array::load_through_hdf5(const Index& origin, std::uint8_t* chunk) const {
    const Hdf5Lock lock;
    Index count{};
    for (int axis = 0; axis < rank_; ++axis)
        count[axis] = std::min(chunk_shape_[axis], shape_[axis] - origin[axis]);
    const auto select = [&](hid_t space, const Index& start) {
        checked(H5Sselect_hyperslab(space, H5S_SELECT_SET, for_hdf5(start).data(), nullptr,
                                    for_hdf5(count).data(), nullptr),
                node_.path());
    };
    const Id in_file(H5Dget_space(node_.id()));
    const Id in_memory(H5Screate_simple(rank_, for_hdf5(chunk_shape_).data(), nullptr));
    select(in_file, origin);
    select(in_memory, {});
    checked(H5Dread(node_.id(), stored_type_, in_memory, in_file, H5P_DEFAULT, chunk), node_.path());
}

void Array::damaged_chunk(const Index& origin, const std::string& cause) const {
    std::string index;
    for (int axis = 0; axis < rank_; ++axis)
        index += (axis ? ", " : "") + std::to_string(origin[axis] / chunk_shape_[axis]);
    damaged(node_.path() + ", chunk [" + index + "],", cause);
}

}  // namespace qcv
