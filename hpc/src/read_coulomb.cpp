// The calls for Coulomb matrices.
#include <cmath>

#include "names.hpp"
#include "store.hpp"

using namespace qcv;

namespace {

struct Complex {
    double real, imaginary;
    bool is_absent() const { return std::isnan(real) && std::isnan(imaginary); }
};

Complex& element(const View& view, std::int64_t row, std::int64_t column) {
    return static_cast<Complex*>(view.data)[row * view.strides[0] + column * view.strides[1]];
}

// The elements from the first of a tile to its last.
std::int64_t span(const Index& count, const Index& strides) {
    if (count[0] == 0 || count[1] == 0) return 0;
    constexpr std::int64_t kMostSpan = INT64_MAX / 32;
    for (int axis : {0, 1})
        if (strides[axis] < 1 || strides[axis] > kMostSpan / count[axis])
            fail(QCV_ERROR_ARGUMENT, {"the stride ", strides[axis], " is out of range"});
    const std::int64_t down = (count[0] - 1) * strides[0], across = (count[1] - 1) * strides[1];
    if (down >= strides[1] && across >= strides[0])
        fail(QCV_ERROR_ARGUMENT, {"with the strides ", strides[0], " and ", strides[1], ", a tile of ",
                                  count[0], " x ", count[1], " overlaps itself"});
    return down + across + 1;
}

// Reads the mirror image only if `part` lacks something.
void complete_part(const Array& matrix, const Box& part, const View& to) {
    const std::int64_t rows = part.count[0], columns = part.count[1];
    std::vector<Complex> mirror;
    for (std::int64_t row = 0; row < rows; ++row)
        for (std::int64_t column = 0; column < columns; ++column) {
            Complex& value = element(to, row, column);
            if (!value.is_absent()) continue;
            if (mirror.empty()) {
                mirror.resize(rows * columns);
                matrix.read({2, {part.start[1], part.start[0]}, {columns, rows}}, QCV_COMPLEX, mirror.data(),
                            mirror.size());
            }
            const Complex& opposite = mirror[column * rows + row];
            value = {opposite.real, -opposite.imaginary};
        }
}

// Goes by the chunks of the mirror image, so that the extra memory is one chunk.
void complete_hermitian(const Array& matrix, const Box& tile, const View& to) {
    const auto extent = [&](int axis, std::int64_t offset) {
        const std::int64_t edge = matrix.chunk_shape()[1 - axis];
        return std::min(tile.count[axis] - offset, edge - (tile.start[axis] + offset) % edge);
    };
    for (std::int64_t row = 0; row < tile.count[0]; row += extent(0, row))
        for (std::int64_t column = 0; column < tile.count[1]; column += extent(1, column))
            complete_part(
                matrix,
                {2, {tile.start[0] + row, tile.start[1] + column}, {extent(0, row), extent(1, column)}},
                to.from(2, {row, column}));
}

std::shared_ptr<const Array> open_matrix(qcv_store& store, const schema::MatrixKind& kind, std::int64_t k) {
    return store.array(schema::fill(kind.path, std::to_string(k)), 2);
}

}  // namespace

int qcv_coulomb_kpoints(qcv_store* store, int64_t* kpoints, int64_t capacity, int64_t* count) {
    return guarded(store, [&] {
        const Node group = store->node(schema::kCoulomb);
        std::vector<std::int64_t> numbers;
        for (const std::string& name : group.children())
            if (const auto k = number_in(name)) numbers.push_back(*k);
        std::sort(numbers.begin(), numbers.end());
        give_rows(numbers, 1, kpoints, capacity, count);
    });
}

int qcv_coulomb_shape(qcv_store* store, const char* kind, int64_t k, int64_t shape[2]) {
    return guarded(store, [&] {
        const auto matrix = open_matrix(*store, choose(schema::kMatrixKinds, kind, "kind"), k);
        std::copy_n(matrix->shape().begin(), 2, required(shape, "shape"));
    });
}

int qcv_coulomb_tile(qcv_store* store, const char* kind, int64_t k, int64_t row, int64_t column, int64_t rows,
                     int64_t columns, int64_t row_stride, int64_t column_stride, void* values,
                     int64_t capacity) {
    return guarded(store, [&] {
        const schema::MatrixKind& chosen = choose(schema::kMatrixKinds, kind, "kind");
        const auto matrix = open_matrix(*store, chosen, k);
        const Box tile{2, {row, column}, {rows, columns}};
        const View to{QCV_COMPLEX, values, {row_stride, column_stride}};
        matrix->check_inside(tile);
        check_buffer(values, capacity, span(tile.count, to.strides));
        matrix->read(tile, to);
        if (chosen.is_hermitian && matrix->node().text("coverage") != "full")
            complete_hermitian(*matrix, tile, to);
    });
}
