// Codes a grid value, given a prediction and the expected size of its error.
//
// Where that error spans few lattice points, the value is coded as a number of steps from the prediction.
// Otherwise it is coded as one of a row of bins around the prediction, and as a uniform choice within the
// bin. The probabilities are learned separately for each size of the expected error.
#pragma once

#include "mixer.hpp"
#include "ruler.hpp"

namespace qcv::dense {

// floor(2^fine * log2(value)), with the logarithm linear between powers of two. `value` is not negative.
inline int log_level(double value, int fine) {
    return static_cast<int>(bits_of(value) >> (52 - fine)) - (1023 << fine);
}

// What a ResidualCoder has learned.
struct ResidualCounters {
    static constexpr int kLowestLevel = -12, kFirstBinnedLevel = 14, kHints = 4;

    struct Model {
        Counter zero[8], negative[8], longer[2][12], upper[12];
    };

    Counter binned;
    Model steps[kFirstBinnedLevel - kLowestLevel + 1][kHints], bins[4][kHints];
};

class ResidualCoder {
public:
    ResidualCoder(Coder& coder, Ruler& ruler, const ResidualCounters& counters = {})
        : coder_(coder), ruler_(ruler), counters_(counters) {}

    const ResidualCounters& counters() const { return counters_; }

    // `mark` locates `prediction`. `hint` is below ResidualCounters::kHints.
    u64 code(u64 code, double prediction, const Mark& mark, double spread, int hint) {
        const i64 rank = static_cast<i64>(flip_rank(code));
        const int level = log_level(spread * mark.density, 2);
        if (level >= kFirstBinnedLevel) {
            // Bins are even in value, not in rank, since ranks crowd around zero.
            const Bins bins{ruler_, prediction, spread * 0.25};
            i64 bin = 0;
            if (counters_.binned.code(coder_, coder_.writing() && bins.find(ruler_.value(code), rank, bin))) {
                Model& model = counters_.bins[std::min((level - kFirstBinnedLevel) / 16, 3)][hint];
                bin = code_signed(bin, model.zero[0], model.negative[0], model);
                require(-Bins::kLimit <= bin && bin <= Bins::kLimit);
                const i64 low = bins.first_rank(bin), high = bins.first_rank(bin + 1);
                require(low < high);
                const u64 start = static_cast<u64>(low), count = static_cast<u64>(high) - start;
                return flip_rank(start + coder_.uniform(static_cast<u64>(rank) - start, count));
            }
        }
        Model& model =
            counters_.steps[std::clamp(level - kLowestLevel, 0, kFirstBinnedLevel - kLowestLevel)][hint];
        const int offset = level > 2 ? 0 : static_cast<int>(limit(absolute(mark.excess) * 16, 0, 7));
        const u64 toward = mark.excess < 0 ? ~u64{0} : 1, origin = static_cast<u64>(mark.rank);
        const i64 steps = code_signed(static_cast<i64>((static_cast<u64>(rank) - origin) * toward),
                                      model.zero[offset], model.negative[offset], model);
        return flip_rank(origin + static_cast<u64>(steps) * toward);
    }

private:
    using Model = ResidualCounters::Model;
    static constexpr int kLowestLevel = ResidualCounters::kLowestLevel;
    static constexpr int kFirstBinnedLevel = ResidualCounters::kFirstBinnedLevel;

    struct Bins {
        static constexpr i64 kLimit = i64{1} << 50;

        Ruler& ruler;
        double centre, width;

        i64 first_rank(i64 bin) const {
            const double edge = centre + times(static_cast<double>(bin) - 0.5, width);
            return ruler.locate(limit(edge, -1e300, 1e300)).rank;
        }

        // Encoder only. Fails for exceptions and for values absurdly far out.
        bool find(double value, i64 rank, i64& bin) const {
            bin = static_cast<i64>(limit((value - centre) / width + 0.5, -0x1p49, 0x1p49) + 0x1p49) -
                  kLimit / 2;
            for (int tries = 0; tries < 3; ++tries) {
                const int move = (rank >= first_rank(bin + 1)) - (rank < first_rank(bin));
                if (move == 0) return true;
                bin += move;
            }
            return false;
        }
    };

    i64 code_signed(i64 value, Counter& zero, Counter& negative, Model& model) {
        if (zero.code(coder_, value == 0)) return 0;
        const bool minus = negative.code(coder_, value < 0);
        u64 size = value < 0 ? -static_cast<u64>(value) : static_cast<u64>(value);
        int length = 1;
        while (length < 64 &&
               model.longer[minus && length == 1][std::min(length, 11)].code(coder_, size >> length))
            ++length;
        if (length > 1) {
            const u64 top = 2 + model.upper[std::min(length, 11)].code(coder_, size >> (length - 2) & 1);
            size = top << (length - 2) | coder_.bits(size, length - 2);
        } else {
            size = 1;
        }
        return static_cast<i64>(minus ? -size : size);
    }

    Coder& coder_;
    Ruler& ruler_;
    ResidualCounters counters_;
};

}  // namespace qcv::dense
