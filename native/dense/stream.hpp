// A stream, and the tag in its first byte that says how the rest is coded.
#pragma once

#include "coder.hpp"

namespace qcv::dense {

using Stream = std::vector<u8>;

// A stream whose length is a multiple of 8 has no tag: it is the chunk itself.
enum Tag : u8 {
    kStored,
    kStoredPadded,
    kBytes,
    kTable,
    kScan,
    kGrid,
    kFrames,
    kNoisyBytes,
    kLowRank,
    kMatrix,
    kPrimedBytes,
    kTagCount,
};

}  // namespace qcv::dense
