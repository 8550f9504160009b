// Context mixing for text and unknown bytes.
#pragma once

#include "coder.hpp"

namespace qcv::dense {

// Writes `bytes`, or fills them from the stream.
void code_bytes(Coder& coder, std::vector<u8>& bytes);

}  // namespace qcv::dense
