// A density matrix is a sum over the occupied orbitals, so its rank is their number, which is usually far
// below the size of the basis. That many rows then determine all other elements, up to the rounding of the
// printed digits.
//
// The encoder picks those rows as a Cholesky factorisation with pivoting does. They are coded by the table
// model. Both sides factorise them, predict each remaining element from the factors, and code only the small
// residual.
#include "low_rank.hpp"

#include <numeric>

#include "table_model.hpp"

namespace qcv::dense {
namespace {

constexpr u64 kMostPivots = 512;  // bounds the work for each element

std::size_t packed_index(std::size_t i, std::size_t j) {
    return std::max(i, j) * (std::max(i, j) + 1) / 2 + std::min(i, j);
}

// The matrix as far as the pivots explain it: the sum of column[i] * column[j] / column[pivot] over them.
class Factors {
public:
    explicit Factors(std::size_t side) : columns_(side), ratios_(side) {}

    double predict(std::size_t i, std::size_t j) const {
        double sum = 0;
        for (std::size_t k = 0; k < columns_[i].size(); ++k) sum += times(columns_[i][k], ratios_[j][k]);
        return limit(sum, -1e300, 1e300);
    }

    // Takes the pivot's row from `codes`.
    void add(u32 pivot, const Ruler& ruler, const std::vector<u64>& codes) {
        std::vector<double> column(columns_.size());
        for (std::size_t i = 0; i < column.size(); ++i)
            column[i] = ruler.value(codes[packed_index(i, pivot)]) - predict(i, pivot);
        for (std::size_t i = 0; i < column.size(); ++i) {
            columns_[i].push_back(column[i]);
            ratios_[i].push_back(column[pivot] == 0 ? 0 : column[i] / column[pivot]);
        }
    }

    double last_share_of_diagonal(std::size_t i) const {
        return times(columns_[i].back(), ratios_[i].back());
    }

private:
    std::vector<std::vector<double>> columns_, ratios_;  // by row, then by pivot
};

// The table has a row for each pivot. An element that an earlier row holds is a zero in it.
void code_pivot_rows(Coder& coder, const Lattice& lattice, const std::vector<u32>& pivots, std::size_t side,
                     std::vector<u64>& codes) {
    std::vector<u64> table;
    std::vector<bool> done(side);
    for (const u32 pivot : pivots) {
        for (std::size_t i = 0; i < side; ++i) table.push_back(done[i] ? 0 : codes[packed_index(i, pivot)]);
        done[pivot] = true;
    }
    TableLayout layout;
    layout.row = static_cast<u32>(side);
    code_table(coder, lattice, layout, table);
    // Backwards, so that the earlier rows overwrite those zeros.
    for (std::size_t k = pivots.size(); k-- > 0;)
        for (std::size_t i = 0; i < side; ++i) codes[packed_index(i, pivots[k])] = table[k * side + i];
}

// The error of an element is about the product of a scale for its row and one for its column.
void code_other_rows(Coder& coder, const Lattice& lattice, Ruler& ruler, const Factors& factors,
                     const std::vector<u32>& rows, std::vector<u64>& codes) {
    ResidualCoder residuals(coder, ruler);
    std::vector<double> column_errors(rows.size());
    for (std::size_t i = 0; i < rows.size(); ++i) {
        double row_error = 0, row_usual = 0;  // fading sums over this row so far, and over its columns before
        for (std::size_t j = 0; j <= i; ++j) {
            const double prediction = factors.predict(rows[i], rows[j]);
            const Mark mark = ruler.locate(prediction);
            const double usual = j < i ? column_errors[j] : times(row_error, 0.125);
            const double ratio = j < i && row_usual > 0 ? limit(row_error / row_usual, 0, 1e6) : 1;
            const double spread = limit(times(usual, ratio), 0, 1e300) + times(mark.step, 0.125);
            u64& code = codes[packed_index(rows[i], rows[j])];
            code = residuals.code(code, prediction, mark, spread, j == i ? 2 : j < 2);
            require(magnitude_of(code) <= lattice.largest);
            const double error = absolute(ruler.value(code) - prediction);
            row_error = times(row_error, 0.875) + error;
            row_usual = times(row_usual, 0.875) + usual;
            column_errors[j] = times(usual, 0.875) + times(error, 0.125);
        }
    }
}

}  // namespace

std::vector<u32> choose_pivots(const Lattice& lattice, const std::vector<u64>& codes) {
    const std::size_t side = triangle_side(codes.size());
    if (side < 16) return {};
    const Ruler ruler(lattice);
    std::vector<double> unexplained(side);  // of the diagonal
    for (std::size_t i = 0; i < side; ++i) unexplained[i] = ruler.value(codes[packed_index(i, i)]);
    const auto largest = [&] {
        const auto smaller = [](double a, double b) { return absolute(a) < absolute(b); };
        return static_cast<u32>(std::max_element(unexplained.begin(), unexplained.end(), smaller) -
                                unexplained.begin());
    };
    // Checkpoints print nine digits, so what is left below this is their rounding.
    const double noise = times(absolute(unexplained[largest()]), 1e-7);
    Factors factors(side);
    std::vector<u32> pivots;
    for (u32 pivot = largest(); absolute(unexplained[pivot]) > noise; pivot = largest()) {
        if (pivots.size() == std::min<u64>(side * 2 / 3, kMostPivots)) return {};
        pivots.push_back(pivot);
        factors.add(pivot, ruler, codes);
        for (std::size_t i = 0; i < side; ++i) unexplained[i] -= factors.last_share_of_diagonal(i);
        for (const u32 used : pivots) unexplained[used] = 0;
    }
    return pivots;
}

std::size_t count_in_pivot_rows(std::size_t pivots, std::size_t count) {
    const std::size_t others = triangle_side(count) - pivots;
    return count - others * (others + 1) / 2;
}

void code_low_rank(Coder& coder, const Lattice& lattice, std::vector<u32> pivots, std::vector<u64>& codes) {
    const std::size_t side = triangle_side(codes.size());
    require(side > 0);
    pivots.resize(1 + coder.uniform(pivots.size() - 1, std::min<u64>(side, kMostPivots)));
    std::vector<u32> others(side);
    std::iota(others.begin(), others.end(), 0);
    for (u32& pivot : pivots) {
        const auto place = std::find(others.begin(), others.end(), pivot) - others.begin();
        const auto chosen = others.begin() + coder.uniform(place, others.size());
        pivot = *chosen;
        others.erase(chosen);
    }
    code_pivot_rows(coder, lattice, pivots, side, codes);
    Ruler ruler(lattice);
    Factors factors(side);
    for (const u32 pivot : pivots) factors.add(pivot, ruler, codes);
    code_other_rows(coder, lattice, ruler, factors, others, codes);
}

}  // namespace qcv::dense
