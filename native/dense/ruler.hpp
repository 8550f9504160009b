// Converts between a lattice's codes and approximate real values, for prediction.
#pragma once

#include "exact_float.hpp"
#include "lattice.hpp"

namespace qcv::dense {

// Ranks order codes as their values are ordered: -0 is -1 and +0 is 0. The map is its own inverse.
inline u64 flip_rank(u64 code) { return code & kSignBit ? code ^ (kSignBit - 1) : code; }

// The lattice point nearest to a real number.
struct Mark {
    i64 rank;
    double excess;   // from the point to the number, in steps
    double step;     // between points here
    double density;  // 1 / step
    double ceiling;  // the magnitude at which steps grow
};

// A lattice is a run of equally long segments, each of evenly spaced points.
class Ruler {
public:
    // Beyond this range the model's sums could overflow.
    static bool suits(const Lattice& lattice) {
        if (lattice.style == Style::Binary)
            return lattice.smallest >> 52 >= 100 && lattice.largest >> 52 < 1950;
        return lattice.style == Style::Significant || lattice.style == Style::Fixed;
    }

    explicit Ruler(const Lattice& lattice) : first_(lattice.first_regular()) {
        if (lattice.style == Style::Binary) {
            first_ = lattice.smallest >> 52 << 52;
            base_ = length_ = u64{1} << 52;
        } else if (lattice.style == Style::Significant) {
            base_ = kPow10[lattice.digits - 1];
            length_ = lattice.decade_size();
        }
        const int count = static_cast<int>((std::max(lattice.largest, first_) - first_) / length_) + 1;
        for (int k = 0; k < count; ++k) {
            const double step = lattice.style == Style::Binary ? double_of(first_ + (k - u64{52}) * length_)
                                : lattice.style == Style::Fixed
                                    ? from_decimal(1, -lattice.digits)
                                    : from_decimal(1, lattice.first_decade + k - lattice.digits + 1);
            segments_.push_back({step, 1 / step, k ? static_cast<double>(base_) * step : 0});
        }
        segments_.push_back({0, 0, double_of(kInfinityBits)});
    }

    // Exceptions count as zero. The code's magnitude is at most the lattice's largest.
    double value(u64 code) const {
        if (magnitude_of(code) < first_) return 0;
        const u64 index = magnitude_of(code) - first_;
        const double size = times(static_cast<double>(static_cast<i64>(base_ + index % length_)),
                                  segments_[index / length_].step);
        return double_of(bits_of(size) | (code & kSignBit));
    }

    // Points per unit at a finite magnitude.
    double density(double size) {
        while (size < segments_[near_].start) --near_;
        while (size >= segments_[near_ + 1].start) ++near_;
        return segments_[near_].density;
    }

    // `number` is finite.
    Mark locate(double number) {
        const double size = absolute(number);
        const double steps =
            limit(times(size, density(size)), 0, static_cast<double>(static_cast<i64>(base_ + length_)));
        const i64 whole = static_cast<i64>(steps + 0.5), index = whole - static_cast<i64>(base_);
        const i64 magnitude =
            index < 0 && near_ == 0 ? 0 : static_cast<i64>(first_ + near_ * length_) + index;
        const double excess = steps - static_cast<double>(whole);
        return {number < 0 ? ~magnitude : magnitude, number < 0 ? -excess : excess, segments_[near_].step,
                segments_[near_].density, segments_[near_ + 1].start};
    }

private:
    struct Segment {
        double step, density, start;
    };

    u64 first_, base_ = 1, length_ = kPow10[18];
    std::vector<Segment> segments_;
    std::size_t near_ = 0;  // where the last search ended
};

}  // namespace qcv::dense
