// The text that the primed byte model has already seen when a chunk begins. It is part of the format.
#pragma once

#include "coder.hpp"

namespace qcv::dense {

std::vector<u8> make_primer();

// Encoder only. Whether `bytes` are a text of the kind that the primer has samples of.
bool suits_primer(const std::vector<u8>& bytes);

}  // namespace qcv::dense
