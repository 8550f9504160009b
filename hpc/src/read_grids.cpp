// The calls for grids, and for the frames of trajectories.
#include <cmath>

#include "dimensions.hpp"

using namespace qcv;

namespace {

// `offset` is along the first axis, which holds the fields of all frames.
void read_field(const Array& grid, std::int64_t offset, const int64_t start[3], const int64_t count[3],
                double* values, std::int64_t capacity) {
    Box box{4, {offset}, {1}};
    std::copy_n(required(start, "start"), 3, &box.start[1]);
    std::copy_n(required(count, "count"), 3, &box.count[1]);
    grid.read(box, QCV_REAL, values, capacity);
}

std::vector<double> positions_in(qcv_store& store, std::int64_t frame) {
    const std::int64_t offset = position(frame, size_of(store, "frame"), "frame");
    if (!store.has(schema::kFramePositions)) return store.table<double>(schema::kPositions, QCV_REAL);
    const auto array = store.array(schema::kFramePositions, 3);
    const Box box{3, {offset}, {1, array->shape()[1], 3}};
    std::vector<double> positions(volume(box.rank, box.count));
    array->read(box, QCV_REAL, positions.data(), positions.size());
    // A frame with fewer atoms than the largest is filled up with NaN.
    while (!positions.empty() && std::isnan(positions.back())) positions.resize(positions.size() - 3);
    return positions;
}

}  // namespace

int qcv_grid_slab(qcv_store* store, int64_t field, const int64_t start[3], const int64_t count[3],
                  double* values, int64_t capacity) {
    return guarded(store, [&] {
        const auto grid = store->array(schema::kGridValues, 4);
        read_field(*grid, position(field, grid->shape()[0], "field"), start, count, values, capacity);
    });
}

int qcv_frame_slab(qcv_store* store, int64_t frame, int64_t field, const int64_t start[3],
                   const int64_t count[3], double* values, int64_t capacity) {
    return guarded(store, [&] {
        const std::int64_t fields = size_of(*store, "frame_field");
        const std::int64_t first = position(frame, size_of(*store, "frame"), "frame") * fields;
        const auto grid = store->array(schema::kGridValues, 4);
        read_field(*grid, first + position(field, fields, "field"), start, count, values, capacity);
    });
}

int qcv_frame_positions(qcv_store* store, int64_t frame, double* positions, int64_t capacity,
                        int64_t* count) {
    return guarded(store, [&] { give_rows(positions_in(*store, frame), 3, positions, capacity, count); });
}
