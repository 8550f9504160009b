// Finds and codes the parts of a file that are mostly noise, such as arrays of binary floating-point numbers.
#pragma once

#include "coder.hpp"

namespace qcv::dense {

// A lane is the bytes whose positions are equal modulo 8.
struct BlockKind {
    bool noisy = false;
    u8 skewed_lanes = 0;  // one bit for each lane in which a few values prevail
};

// Encoder only. A quick test that spares all models data that is already compressed.
bool looks_random(const u8* bytes, std::size_t size);

// Encoder only. The kind of each whole block.
std::vector<BlockKind> survey_blocks(const std::vector<u8>& bytes);

// Writes `bytes`, or fills them from the stream. Only the writer needs to give `blocks`.
void code_noisy_bytes(Coder& coder, std::vector<BlockKind> blocks, std::vector<u8>& bytes);

}  // namespace qcv::dense
