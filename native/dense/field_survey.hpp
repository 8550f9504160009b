// Encoder only: cheap tests that say which models are worth trying on a chunk.
#pragma once

#include "grid_model.hpp"
#include "mixer.hpp"

namespace qcv::dense {

// Along every axis, neighbouring samples of a field mostly share their sign.
inline bool looks_like_field(const std::vector<u64>& codes, const Point& shape) {
    std::size_t stride = 1;
    for (int axis = 2; axis >= 0; stride *= shape[axis--]) {
        if (shape[axis] == 1) continue;
        int pairs = 0, changes = 0;
        for (std::size_t i = stride; i < codes.size(); i += codes.size() / 2000 | 1) {
            if (magnitude_of(codes[i]) == 0 || magnitude_of(codes[i - stride]) == 0) continue;
            ++pairs;
            changes += static_cast<int>((codes[i] ^ codes[i - stride]) >> 63);
        }
        if (changes * 10 > pairs * 3) return false;
    }
    return true;
}

inline std::size_t count_distinct(std::vector<u64> codes) {
    for (u64& code : codes) code = magnitude_of(code);
    std::sort(codes.begin(), codes.end());
    return std::unique(codes.begin(), codes.end()) - codes.begin();
}

struct Repeats {
    double flat;    // the share of values that equal the one before
    double echoed;  // the share of adjacent pairs that occurred earlier, in either order
};

inline Repeats count_repeats(const std::vector<u64>& codes) {
    constexpr int kTableBits = 16, kSkippedBits = 4;
    std::vector<u64> seen(1 << kTableBits);
    double flat = 0, echoed = 0;
    for (std::size_t i = 1; i < codes.size(); ++i) {
        const u64 a = magnitude_of(codes[i - 1]), b = magnitude_of(codes[i]);
        const u64 pair = std::min(a, b) * 0xD1342543DE82EF95u + std::max(a, b);
        const u64 slot = scatter(pair, kTableBits + kSkippedBits);
        if (a == b) {
            ++flat;
        } else if (slot < seen.size()) {
            echoed += seen[slot] == pair ? 1 << kSkippedBits : 0;
            seen[slot] = pair;
        }
    }
    return {flat / static_cast<double>(codes.size()), echoed / static_cast<double>(codes.size())};
}

}  // namespace qcv::dense
