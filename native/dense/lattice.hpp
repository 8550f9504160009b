// A lattice numbers the values that a number style can spell, in order of magnitude.
// A value's code is its sign bit above that number: 0 for zero, then the exceptions, then the style's own.
#pragma once

#include "coder.hpp"

namespace qcv::dense {

inline u64 magnitude_of(u64 code) { return code & ~kSignBit; }
inline bool is_negative(u64 code) { return code >> 63; }
inline u64 with_sign(u64 magnitude, bool negative) { return magnitude | u64{negative} << 63; }
inline u64 gap(u64 a, u64 b) { return a > b ? a - b : b - a; }

enum class Style { Binary, Significant, Fixed, Integer, Difference };

struct Lattice {
    static constexpr int kMaxPrecision = 16, kMaxDecimals = 40, kDecadeLimit = 280;

    Style style = Style::Binary;
    int digits = 0;               // significant digits, or decimals
    int first_decade = 0;         // Significant: the exponent of the smallest value
    std::vector<u64> exceptions;  // magnitudes that the style cannot spell
    u64 largest = 0;              // no code of the chunk has a greater magnitude
    u64 smallest = 0;             // nor, zero apart, a smaller one

    u64 first_regular() const { return exceptions.size() + 1; }
    u64 decade_size() const { return 9 * kPow10[digits - 1]; }
    bool spans(u64 magnitude) const { return magnitude > 0 && magnitude >= smallest && magnitude <= largest; }

    void code_header(Coder& coder);

    // Replaces codes by the 64-bit words that they stand for.
    void restore(std::vector<u64>& codes) const;
};

// These replace words by codes, and return the lattice that restores them.
Lattice fit_floats(std::vector<u64>& words);
Lattice fit_integers(std::vector<u64>& words, Style style);

}  // namespace qcv::dense
