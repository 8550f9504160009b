// Context mixing for text and unknown bytes.
#pragma once

#include "coder.hpp"

namespace qcv::dense {

// Writes `bytes`, or fills them from the stream.
void code_bytes(Coder& coder, std::vector<u8>& bytes);

// A quick test that spares the model data that is already compressed.
bool looks_random(const u8* bytes, std::size_t size);

}  // namespace qcv::dense
