// The model for matrices and other tables: zeros, repeats up to sign and noise, and new values.
#pragma once

#include "scan_predictor.hpp"
#include "table_layout.hpp"

namespace qcv::dense {

// Writes `codes`, or fills them from the stream. With a predictor, that codes the new values.
void code_table(Coder& coder, const Lattice& lattice, TableLayout layout, std::vector<u64>& codes,
                ScanPredictor* predictor = nullptr);

}  // namespace qcv::dense
