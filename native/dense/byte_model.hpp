// Context mixing for text and unknown bytes.
#pragma once

#include "coder.hpp"

namespace qcv::dense {

// These write `bytes`, or fill them from the stream. The second starts from what the primer has taught.
void code_bytes(Coder& coder, std::vector<u8>& bytes);
void code_primed_bytes(Coder& coder, std::vector<u8>& bytes);

}  // namespace qcv::dense
