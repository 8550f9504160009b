// The calls for RI coefficients.
#include "names.hpp"
#include "store.hpp"

using namespace qcv;

namespace {

struct PairPaths {
    PairPaths(const char* group_name, std::int64_t i, std::int64_t j) {
        const schema::RiGroup& group = choose(schema::kRiGroups, group_name, "group");
        const std::string name = std::to_string(i) + "_" + std::to_string(j);
        cells = schema::fill(group.cells, name);
        coefficients = schema::fill(group.coefficients, name);
    }
    std::string cells, coefficients;
};

std::vector<std::int64_t> sorted_pairs(const Node& group) {
    std::vector<std::pair<std::int64_t, std::int64_t>> pairs;
    for (const std::string& name : group.children()) {
        const std::size_t gap = name.find('_');
        if (gap == name.npos) continue;
        const auto i = number_in(name.substr(0, gap)), j = number_in(name.substr(gap + 1));
        if (i && j) pairs.emplace_back(*i, *j);
    }
    std::sort(pairs.begin(), pairs.end());
    std::vector<std::int64_t> flat;
    for (const auto& [i, j] : pairs) flat.insert(flat.end(), {i, j});
    return flat;
}

std::vector<std::int64_t> read_cells(qcv_store& store, const std::string& path) {
    const auto array = store.array(path, 2);
    if (array->shape()[1] != 3) damaged(array->node().path(), "a cell needs three numbers");
    return store.table<std::int64_t>(path, QCV_INT64);
}

void index_cells(qcv_store& store, const std::string& path) {
    if (store.cells_path == path) return;
    const std::vector<std::int64_t> cells = read_cells(store, path);
    store.cells_path.clear();
    store.cells.clear();
    for (std::size_t at = 0; at < cells.size(); at += 3)
        store.cells.try_emplace({cells[at], cells[at + 1], cells[at + 2]}, at / 3);
    store.cells_path = path;
}

}  // namespace

int qcv_ri_pairs(qcv_store* store, const char* group, int64_t* pairs, int64_t capacity, int64_t* count) {
    return guarded(store, [&] {
        const Node node = store->node(choose(schema::kRiGroups, group, "group").name);
        give_rows(sorted_pairs(node), 2, pairs, capacity, count);
    });
}

int qcv_ri_shape(qcv_store* store, const char* group, int64_t i, int64_t j, int64_t shape[4]) {
    return guarded(store, [&] {
        const auto array = store->array(PairPaths(group, i, j).coefficients, 4);
        std::copy_n(array->shape().begin(), 4, required(shape, "shape"));
    });
}

int qcv_ri_cells(qcv_store* store, const char* group, int64_t i, int64_t j, int64_t* cells, int64_t capacity,
                 int64_t* count) {
    return guarded(store, [&] {
        give_rows(read_cells(*store, PairPaths(group, i, j).cells), 3, cells, capacity, count);
    });
}

int qcv_ri_pair(qcv_store* store, const char* group, int64_t i, int64_t j, double* values, int64_t capacity) {
    return guarded(store, [&] {
        const auto array = store->array(PairPaths(group, i, j).coefficients, 4);
        array->read(array->whole(), QCV_REAL, values, capacity);
    });
}

int qcv_ri_block(qcv_store* store, const char* group, int64_t i, int64_t j, const int64_t cell[3],
                 double* values, int64_t capacity) {
    return guarded(store, [&] {
        required(cell, "cell");
        const PairPaths paths(group, i, j);
        index_cells(*store, paths.cells);
        const auto found = store->cells.find({cell[0], cell[1], cell[2]});
        if (found == store->cells.end())
            fail(QCV_ERROR_NOT_FOUND,
                 {"there is no cell (", cell[0], ", ", cell[1], ", ", cell[2], ") for atoms ", i, ", ", j});
        const auto array = store->array(paths.coefficients, 4);
        Box block = array->whole();
        block.start[0] = found->second;
        block.count[0] = 1;
        array->read(block, QCV_REAL, values, capacity);
    });
}
