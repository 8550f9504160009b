// Encoder only: decides whether a value is new or which earlier one it repeats, by rough costs in bits.
//
// The candidates are the values that the sources propose, and the latest values with the same leading bits.
#pragma once

#include <utility>

#include "table_history.hpp"

namespace qcv::dense {

struct Plan {
    u32 family = 0;  // 0 for a new value
    int variant = 0;
};

class TablePlanner {
public:
    TablePlanner(const TableHistory& history, const std::vector<u64>& codes)
        : history_(history),
          codes_(codes),
          bits_(bit_length(codes.size()) + 2),
          index_(std::size_t{1} << bits_) {}

    // The value has `width` bits within its octave. As a new value it would take about `novel_cost`.
    Plan plan(u64 magnitude, int width, int novel_cost) {
        const auto noise_cost = [&](u32 position) {
            const u64 size = gap(magnitude, history_[position].magnitude);
            return size ? bit_length(size) + 3 : 0;
        };
        const auto is_near = [&](u32 position) {
            return noise_cost(position) <= std::max(novel_cost - 6, 0);
        };
        Plan best;
        int least = novel_cost - 1;
        u32 considered[kSources + kResolutions];
        u32* end = considered;
        const auto consider = [&](u32 position, int cost) {
            const u32 family = history_[position].family;
            if (family == 0 || std::find(considered, end, family) != end) return;
            *end++ = family;
            const Variants variants = history_.variants(family);
            for (int v = 0; v < variants.count; ++v) {
                const int rest = noise_cost(variants.positions[v]);
                const int total = cost + rest + (v == 0 ? 0 : rest ? 5 : 3);
                // A copy of a short value saves little now, but it lets the sources follow what comes next.
                const bool keeps_track =
                    rest == 0 && best.family == 0 &&
                    (cost == 0 || novel_cost >= width || starts_run(variants.positions[v]));
                if (total >= least && !keeps_track) continue;
                least = total;
                best = {family, v};
            }
        };
        // Fetched first, so that the cache misses overlap.
        u32 similar[kResolutions];
        for (int k = 0; k < kResolutions; ++k) {
            const int dropped = std::max(width - kKeptBits[k], 0);
            similar[k] =
                std::exchange(index_[scatter(key(magnitude >> dropped, kKeptBits[k]), bits_)], history_.at);
            __builtin_prefetch(&history_[similar[k]]);
        }
        for (int k = 0; k < kSources && (least > 0 || best.family == 0); ++k)
            if (is_near(history_.sources[k])) consider(history_.sources[k], 0);
        for (const u32 position : similar)
            if ((least > kRecallCost || best.family == 0) && is_near(position))
                consider(position, kRecallCost);
        return best;
    }

private:
    static constexpr int kResolutions = 3, kKeptBits[kResolutions] = {64, 32, 16}, kRecallCost = 10;

    // Whether the next value also repeats one next to `position`, forwards or backwards.
    bool starts_run(u32 position) const {
        const u64 next = history_.at < codes_.size() ? magnitude_of(codes_[history_.at]) : 0;
        return next != 0 &&
               (next == history_[position - 1].magnitude || next == history_[position + 1].magnitude);
    }

    const TableHistory& history_;
    const std::vector<u64>& codes_;
    const int bits_;
    std::vector<u32> index_;  // the latest position whose magnitude has given leading bits
};

}  // namespace qcv::dense
