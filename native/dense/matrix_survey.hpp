// Encoder only: decides between the matrix model and the table model without trying either.
#pragma once

#include <optional>

#include "matrix_model.hpp"
#include "table_layout.hpp"

namespace qcv::dense {

// The layout for the matrix model, or nothing if the table model is likely to be shorter. `codes` are reals.
std::optional<MatrixLayout> survey_matrix(const Lattice& lattice, const TableLayout& table,
                                          const std::vector<u64>& codes);

}  // namespace qcv::dense
