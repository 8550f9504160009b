// The model for matrices and other tables: zeros, repeats up to sign and noise, and new values.
#pragma once

#include "table_layout.hpp"

namespace qcv::dense {

// Writes `codes`, or fills them from the stream.
void code_table(Coder& coder, const Lattice& lattice, TableLayout layout, std::vector<u64>& codes);

}  // namespace qcv::dense
