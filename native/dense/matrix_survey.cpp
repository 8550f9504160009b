// A column's twin is the earlier column that shares most leading bits with it, in a sample of the rows. The
// matrix model suits a chunk if hardly any number repeats one other than its twin, since only the table model
// can make use of such repeats.
#include "matrix_survey.hpp"

#include <utility>

#include "mixer.hpp"
#include "octaves.hpp"

namespace qcv::dense {
namespace {

// In less than this, the matrix model saves little time and has too little to learn from.
constexpr std::size_t kLeastCount = 1024, kLeastSide = 16;
constexpr std::size_t kSampledRows = 32;

// How many of a magnitude's `width` bits another code gives away. Three can agree by chance.
int saved_bits(u64 magnitude, int width, u64 other) {
    return std::max(width - 3 - bit_length(gap(magnitude, magnitude_of(other))), 0);
}

Twin find_twin(const Octaves& octaves, const std::vector<u64>& codes, std::size_t row, std::size_t column) {
    const std::size_t rows = codes.size() / row;
    std::vector<int> savings(std::min(column, 2 * rows));  // by distance; few rows do not repay a long search
    int samples = 0;
    for (std::size_t at = column; at < codes.size(); at += row * (rows / kSampledRows + 1)) {
        const u64 magnitude = magnitude_of(codes[at]);
        if (magnitude == 0) continue;
        ++samples;
        const int width = octaves.width(octaves.of(magnitude));
        for (std::size_t k = 0; k < savings.size(); ++k)
            savings[k] += saved_bits(magnitude, width, codes[at - 1 - k]);
    }
    const auto best = std::max_element(savings.begin(), savings.end());
    if (*best <= 8 + samples / 2) return {};  // naming a twin takes about eight bits
    const int each = *best / samples;
    return {static_cast<u32>(best - savings.begin() + 1), each < 3 ? 0 : each < 16 ? 1 : 2};
}

// How far back the number's mirror image in a square matrix lies, or 0.
std::size_t transposed_distance(const TableLayout& table, std::size_t at) {
    if (table.side == 0 || table.cell != 1) return 0;
    const std::size_t i = at / table.side % table.side, j = at % table.side;
    return i > j ? (i - j) * (table.side - 1) : 0;
}

// A number repeats another if they agree in more leading bits than chance explains. That takes many bits if
// the other may lie anywhere, and few in the places where the table model looks first.
bool repeats_are_rare(const Octaves& octaves, const TableLayout& table, const MatrixLayout& matrix,
                      const std::vector<u64>& codes) {
    const int count_bits = bit_length(codes.size());
    std::vector<u64> seen(std::size_t{2} << count_bits);
    std::size_t numbers = 0, repeats = 0;
    for (std::size_t at = 0; at < codes.size(); ++at) {
        const u64 magnitude = magnitude_of(codes[at]);
        if (magnitude == 0) continue;
        ++numbers;
        const int width = octaves.width(octaves.of(magnitude));
        const auto is_like = [&](std::size_t distance, int bits) {
            return distance > 0 && distance <= at &&
                   saved_bits(magnitude, width, codes[at - distance]) > bits;
        };
        if (matrix.row && is_like(matrix.twins[at % matrix.row].distance, 0)) continue;
        const u64 leading = magnitude >> std::max(width - count_bits - 4, 0);
        repeats += std::exchange(seen[scatter(leading, count_bits + 1)], leading) == leading ||
                   is_like(table.row, 6) || is_like(table.plane, 6) ||
                   is_like(transposed_distance(table, at), 6);
    }
    return repeats * 50 < numbers;
}

}  // namespace

std::optional<MatrixLayout> survey_matrix(const Lattice& lattice, const TableLayout& table,
                                          const std::vector<u64>& codes) {
    if (lattice.style != Style::Significant || codes.size() < kLeastCount) return {};
    const bool rectangle =
        table.row >= kLeastSide && codes.size() % table.row == 0 && codes.size() / table.row >= kLeastSide;
    if (!rectangle && !table.triangle) return {};
    const Octaves octaves(lattice);
    MatrixLayout matrix{table.row, std::vector<Twin>(table.row)};
    for (std::size_t column = 1; column < matrix.row; ++column)
        matrix.twins[column] = find_twin(octaves, codes, matrix.row, column);
    if (!repeats_are_rare(octaves, table, matrix, codes)) return {};
    return matrix;
}

}  // namespace qcv::dense
