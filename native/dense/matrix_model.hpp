// The model for printed matrices with few repeats, such as orbital coefficients.
#pragma once

#include "lattice.hpp"

namespace qcv::dense {

// An earlier column whose magnitudes are close to those of this one.
struct Twin {
    static constexpr int kGrades = 3;

    u32 distance = 0;  // 0 if there is none
    int grade = 0;     // higher for a closer twin
};

struct MatrixLayout {
    u32 row = 0;              // the length of a row, or 0 for a packed triangle
    std::vector<Twin> twins;  // one for each column; a triangle has none
};

// Writes `codes`, or fills them from the stream. Only the writer needs to give `layout`.
void code_matrix(Coder& coder, const Lattice& lattice, MatrixLayout layout, std::vector<u64>& codes);

}  // namespace qcv::dense
