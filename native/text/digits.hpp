// Runs of decimal digits, eight at a time.
#pragma once

#include "decimal.hpp"
#include "layout.hpp"

namespace qcv {

constexpr int kExactDigits = 15;  // this many significant digits survive any round trip through a double

inline u64 load_word(const char* at) {
    u64 word;
    std::memcpy(&word, at, sizeof word);
    return word;
}

// Zero if the text starts with the gap, as far as its first eight bytes go.
inline u64 faults_of(const Gap& gap, const char* at) { return (load_word(at) & gap.mask) ^ gap.word; }

// Eight decimal digits as ASCII, the most significant in the lowest byte.
inline u64 eight_digits(u64 value) {
    const u64 fours = value / 10000 | value % 10000 << 32;
    const u64 high_pairs = (fours * 10486 >> 20) & 0x0000007f0000007full;
    const u64 pairs = high_pairs | (fours - 100 * high_pairs) << 16;
    const u64 tens = (pairs * 103 >> 10) & 0x000f000f000f000full;
    return (tens | (pairs - 10 * tens) << 8) + 0x3030303030303030ull;
}

inline char* write_short_digits(char* out, u64 value, int count) {
    const u64 word = eight_digits(value) >> 8 * (8 - count);
    std::memcpy(out, &word, 8);
    return out + count;
}

// Exactly `count` digits, 1 to 24; may write up to seven bytes past them.
inline char* write_digits(char* out, u64 value, int count) {
    if (count <= 8) return write_short_digits(out, value, count);
    if (count > 16) {
        out = write_short_digits(out, value / kPow10[16], count - 16);
        value %= kPow10[16], count = 16;
    }
    return write_short_digits(write_short_digits(out, value / kPow10[8], count - 8), value % kPow10[8], 8);
}

// Whether printing `magnitude` gives these digits and this exponent again. False may also mean "too close to call".
template <Notation notation>
inline bool prints_as(double magnitude, u64 digits, int exponent, int decimals) {
    if constexpr (notation == Notation::Fixed) {
        u64 printed;
        return try_scale(magnitude, decimals, printed) && printed == digits;
    }
    const Scientific printed = to_scientific(magnitude, decimals + (notation == Notation::Scientific));
    return printed.digits == digits && printed.exponent + (notation == Notation::Fortran) == exponent;
}

}  // namespace qcv
