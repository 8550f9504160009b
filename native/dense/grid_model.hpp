// The model for smooth three-dimensional fields: coarse to fine, each point from those around it.
#pragma once

#include <array>

#include "lattice.hpp"

namespace qcv::dense {

using Point = std::array<int, 3>;

constexpr int kLongestGridEdge = 4096;

// Writes `codes`, or fills them from the stream. The lattice suits a Ruler, and no edge is too long.
void code_grid(Coder& coder, const Lattice& lattice, const Point& shape, std::vector<u64>& codes);

}  // namespace qcv::dense
