#include "dimensions.hpp"

#include <numeric>

namespace qcv {
namespace {

const schema::Dimension* find_witness(qcv_store& store, const char* name) {
    for (const schema::Dimension& dimension : schema::kDimensions)
        if (std::strcmp(dimension.name, name) == 0 && store.has(dimension.path)) return &dimension;
    return nullptr;
}

std::int64_t fields_per_frame(const Array& grid) {
    const auto stated = grid.node().numbers(schema::kFieldsPerFrame);
    if (!stated) return grid.shape()[0];
    if (stated->size() != 1 || !(stated->front() >= 1 && stated->front() <= grid.shape()[0]))
        damaged(grid.node().path(), "its number of fields per frame is impossible");
    return static_cast<std::int64_t>(stated->front());
}

}  // namespace

bool has_dimension(qcv_store& store, const char* name) { return find_witness(store, name) != nullptr; }

std::int64_t size_of(qcv_store& store, const char* name) {
    const schema::Dimension& first = choose(schema::kDimensions, name, "dimension");
    const schema::Dimension* witness = find_witness(store, name);
    if (!witness) witness = &first;  // so that opening its array reports what is absent
    const auto array = store.array(witness->path);
    if (witness->axis == schema::kOne) return 1;
    if (witness->axis == schema::kFieldsOfAFrame) return fields_per_frame(*array);
    if (witness->axis != schema::kSumOfValues) return array->shape()[witness->axis];
    const auto sizes = store.table<std::int64_t>(witness->path, QCV_INT64);
    return std::accumulate(sizes.begin(), sizes.end(), std::uint64_t{0});
}

}  // namespace qcv

int qcv_size(qcv_store* store, const char* dimension, int64_t* size) {
    return qcv::guarded(store, [&] { *qcv::required(size, "size") = qcv::size_of(*store, dimension); });
}
