// The calls for any array or attribute, and for eigenvectors.
#include "store.hpp"

using namespace qcv;

namespace {

[[noreturn]] void refuse_attribute(const Node& node, const char* name, const char* wanted) {
    if (!node.has(name)) fail(QCV_ERROR_NOT_FOUND, {"/", node.path(), " has no attribute '", name, "'"});
    fail(QCV_ERROR_TYPE, {"the attribute '", name, "' of /", node.path(), " is not ", wanted});
}

}  // namespace

int qcv_shape(qcv_store* store, const char* path, int* type, int* rank, int64_t shape[QCV_MAX_RANK]) {
    return guarded(store, [&] {
        const auto array = store->array(required(path, "path"));
        if (type) *type = array->type();
        if (rank) *rank = array->rank();
        if (shape) std::copy_n(array->shape().begin(), array->rank(), shape);
    });
}

int qcv_read(qcv_store* store, const char* path, int type, void* values, int64_t capacity) {
    return guarded(store, [&] {
        const auto array = store->array(required(path, "path"));
        array->read(array->whole(), type, values, capacity);
    });
}

int qcv_read_slab(qcv_store* store, const char* path, int rank, const int64_t* start, const int64_t* count,
                  int type, void* values, int64_t capacity) {
    return guarded(store, [&] {
        const auto array = store->array(required(path, "path"));
        Box box{rank, {}, {}};
        if (rank == array->rank()) {
            std::copy_n(required(start, "start"), rank, box.start.begin());
            std::copy_n(required(count, "count"), rank, box.count.begin());
        }
        array->read(box, type, values, capacity);
    });
}

int qcv_attribute_numbers(qcv_store* store, const char* path, const char* name, double* values,
                          int64_t capacity, int64_t* count) {
    return guarded(store, [&] {
        const Node node = store->node(required(path, "path"));
        const auto numbers = node.numbers(required(name, "name"));
        if (!numbers) refuse_attribute(node, name, "numeric");
        give_rows(*numbers, 1, values, capacity, count);
    });
}

int qcv_attribute_text(qcv_store* store, const char* path, const char* name, char* text, int64_t capacity,
                       int64_t* length) {
    return guarded(store, [&] {
        const Node node = store->node(required(path, "path"));
        const auto found = node.text(required(name, "name"));
        if (!found) refuse_attribute(node, name, "one string");
        give_text(*found, text, capacity, length);
    });
}

int qcv_eigenvectors(qcv_store* store, const char* group, int64_t k, int64_t spin, int type, void* values,
                     int64_t capacity) {
    return guarded(store, [&] {
        const auto array = store->array(choose(schema::kStatesGroups, group, "group").coefficients, 4);
        const Index& shape = array->shape();
        const Index start{position(k, shape[0], "k-point"), position(spin, shape[1], "spin")};
        const auto missing = array->node().numbers("missing");
        if (missing && std::count(missing->begin(), missing->end(), static_cast<double>(k)))
            fail(QCV_ERROR_NOT_FOUND, {"the sources had no eigenvectors for k-point ", k});
        array->read({4, start, {1, 1, shape[2], shape[3]}}, type, values, capacity);
    });
}
