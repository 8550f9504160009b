// The model for the packed triangle of a symmetric matrix of low rank, such as an SCF density matrix.
#pragma once

#include "lattice.hpp"

namespace qcv::dense {

// Encoder only. The rows from which the rest of the matrix follows, or none if there is no such matrix in
// `codes`. The lattice suits a Ruler.
std::vector<u32> choose_pivots(const Lattice& lattice, const std::vector<u64>& codes);

// How many of a triangle's `count` elements lie in the rows of that many pivots.
std::size_t count_in_pivot_rows(std::size_t pivots, std::size_t count);

// Writes `codes`, or fills them from the stream. Only the writer needs to give `pivots`.
void code_low_rank(Coder& coder, const Lattice& lattice, std::vector<u32> pivots, std::vector<u64>& codes);

}  // namespace qcv::dense
