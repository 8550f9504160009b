#include "lattice.hpp"

namespace qcv::dense {

void Lattice::code_header(Coder& coder) {
    style = static_cast<Style>(coder.uniform(static_cast<u64>(style), 5));
    if (style == Style::Fixed) digits = static_cast<int>(coder.uniform(digits, kMaxDecimals + 1));
    if (style == Style::Significant) {
        digits = 1 + static_cast<int>(coder.uniform(digits - 1, kMaxPrecision));
        first_decade =
            static_cast<int>(coder.uniform(first_decade + kDecadeLimit, 2 * kDecadeLimit + 1)) - kDecadeLimit;
    }
    if (style == Style::Fixed || style == Style::Significant) {
        const u64 count = coder.number(exceptions.size(), u64{1} << 25);
        for (u64 i = 0; i < count; ++i) {
            if (!coder.writing()) exceptions.push_back(0);  // grows with the stream, whatever `count` claims
            exceptions[i] = coder.bits(exceptions[i], 63);
        }
    }
    largest = coder.number(largest, kSignBit - 1);
    smallest = coder.number(smallest, largest);
    if (style == Style::Fixed) require(largest < first_regular() + kPow10[18]);
    if (style == Style::Significant)
        require(largest < first_regular() + (kDecadeLimit + 1 - first_decade) * decade_size());
}

void Lattice::restore(std::vector<u64>& codes) const {
    if (style == Style::Binary) return;
    if (style == Style::Integer || style == Style::Difference) {
        u64 previous = 0;
        for (u64& code : codes) {
            code = previous + (code & kSignBit ? ~magnitude_of(code) : code);
            if (style == Style::Difference) previous = code;
        }
        return;
    }
    const u64 first = first_regular();
    for (u64& code : codes) {
        const u64 magnitude = magnitude_of(code), index = magnitude - first;
        if (magnitude == 0) continue;
        code &= kSignBit;
        if (magnitude < first) {
            code |= exceptions[magnitude - 1];
        } else if (style == Style::Fixed) {
            code |= bits_of(from_decimal(index + 1, -digits));
        } else {
            const int decade = first_decade + static_cast<int>(index / decade_size());
            code |= bits_of(from_decimal(kPow10[digits - 1] + index % decade_size(), decade - digits + 1));
        }
    }
}

}  // namespace qcv::dense
