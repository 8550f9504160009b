// Splits a lattice's magnitudes into ranges that span about a factor of two each.
#pragma once

#include "lattice.hpp"

namespace qcv::dense {

// Octaves count from 1, for the one that holds the lattice's smallest magnitude.
class Octaves {
public:
    explicit Octaves(const Lattice& lattice) {
        const u64 first = lattice.first_regular();
        const auto add = [&](u64 start) {
            if (start <= lattice.smallest) starts_.clear();
            if (starts_.empty() || (starts_.back() <= lattice.largest && starts_.back() < start))
                starts_.push_back(start);
        };
        add(1);
        if (lattice.style == Style::Binary) {
            for (u64 exponent = 1; exponent <= 2048; ++exponent) add(exponent << 52);
        } else if (lattice.style == Style::Significant) {
            for (u64 decade = first; starts_.back() <= lattice.largest; decade += lattice.decade_size())
                for (const u64 lead : {0, 1, 3, 6}) add(decade + lead * kPow10[lattice.digits - 1]);
        } else {
            for (int bits = 0; bits < 64; ++bits) add(first - 1 + (u64{1} << bits));
        }
    }

    int count() const { return static_cast<int>(starts_.size()) - 1; }
    u64 start(int octave) const { return starts_[octave - 1]; }
    u64 size(int octave) const { return starts_[octave] - starts_[octave - 1]; }
    int width(int octave) const { return bit_length(size(octave)); }

    int of(u64 magnitude) const {
        return static_cast<int>(std::upper_bound(starts_.begin(), starts_.end(), magnitude) -
                                starts_.begin());
    }

private:
    std::vector<u64> starts_;
};

}  // namespace qcv::dense
