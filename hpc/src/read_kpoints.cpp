// The map of the k-points. It follows the rules of store/views/kpoint_map.py, and a test holds it to them.
#include <functional>
#include <numeric>

#include "dimensions.hpp"

using namespace qcv;

namespace {

struct KPointMap {
    std::vector<std::int64_t> representatives;
    std::vector<double> weights;
};

double grid_size(qcv_store& store) {
    if (!store.has(schema::kKGrid)) return 1;
    const auto counts = store.table<double>(schema::kKGrid, QCV_REAL);
    return std::accumulate(counts.begin(), counts.end(), 1.0, std::multiplies<>());
}

bool are_positive(const std::vector<double>& shares) {
    return !shares.empty() && std::all_of(shares.begin(), shares.end(), [](double s) { return s > 0; });
}

// How many points of the grid each k-point stands for. Nothing if the map names other k-points.
std::vector<double> shares_of_grid(const std::vector<std::int64_t>& grid_map, std::int64_t count) {
    std::vector<double> shares(count);
    for (const std::int64_t k : grid_map) {
        if (k < 1 || k > count) return {};
        shares[k - 1] += 1;
    }
    return shares;
}

// 0 where there is none.
std::vector<double> coulomb_weights(qcv_store& store, std::int64_t count) {
    std::vector<double> weights(count);
    for (std::int64_t k = 1; k <= count; ++k) {
        const std::string path = schema::join(schema::kCoulomb, std::to_string(k));
        if (!store.has(path)) continue;
        const auto weight = store.node(path).numbers("weight");
        if (weight && weight->size() == 1) weights[k - 1] = weight->front();
    }
    return weights;
}

KPointMap read_map(qcv_store& store) {
    if (store.has(schema::kKWeights))  // bz_sampling_out has it all
        return {store.table<std::int64_t>(schema::kKRepresentatives, QCV_INT64),
                store.table<double>(schema::kKWeights, QCV_REAL)};
    const std::int64_t count = has_dimension(store, "k") ? size_of(store, "k") : 0;
    std::vector<std::int64_t> numbers(count);
    std::iota(numbers.begin(), numbers.end(), 1);
    const bool has_map = store.has(schema::kKGridMap) && store.has(schema::kKCartesian);
    const auto grid_map = has_map ? store.table<std::int64_t>(schema::kKGridMap, QCV_INT64) : numbers;
    if (count == grid_size(store)) return {grid_map, std::vector<double>(count, 1.0 / count)};

    // The list is reduced by symmetry, so each of its points stands for itself.
    std::vector<double> shares;
    if (has_map) shares = shares_of_grid(grid_map, count);
    if (!are_positive(shares)) shares = coulomb_weights(store, count);
    if (!are_positive(shares))
        fail(QCV_ERROR_NOT_FOUND,
             {"the weights of the k-points are not known, because the sources give them neither in "
              "bz_sampling_out, nor in stru_out, nor with a Coulomb matrix for each k-point"});
    const double total = std::accumulate(shares.begin(), shares.end(), 0.0);
    for (double& share : shares) share /= total;
    return {numbers, shares};
}

}  // namespace

int qcv_kpoint_map(qcv_store* store, int64_t* representatives, double* weights, int64_t capacity,
                   int64_t* count) {
    return guarded(store, [&] {
        const KPointMap map = read_map(*store);
        if (map.representatives.size() != map.weights.size())
            damaged(schema::join(store->entry.path(), "kpoints"), "its arrays differ in length");
        give_rows(map.representatives, 1, representatives, capacity, count);
        give_rows(map.weights, 1, weights, capacity, count);
    });
}
