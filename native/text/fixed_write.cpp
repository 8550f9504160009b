#include "fixed_kernels.hpp"

namespace qcv {
namespace {

using Shape = FixedWidth::Shape;

constexpr int kRoughDigits = 14;  // a product of doubles is within 0.05 units of this many digits

// As ASCII, the hundreds in the lowest byte.
const std::array<std::uint32_t, 326> kThreeDigits = [] {
    std::array<std::uint32_t, 326> words{};
    for (std::size_t n = 0; n < words.size(); ++n)
        words[n] = static_cast<std::uint32_t>(eight_digits(n) >> 40);
    return words;
}();

// Values that came from text of this precision lie next to a whole number of units, far from any tie.
inline Scientific quick_scientific(double magnitude, int precision) {
    if (precision <= kRoughDigits && magnitude > 1e-280 && magnitude < 1e280) {
        int exponent = ((static_cast<int>(bits_of(magnitude) >> 52) - 1023) * 315653) >> 20;
        exponent += magnitude >= ten_to(exponent + 1);
        const double scaled = magnitude * ten_to(precision - 1 - exponent);
        const auto digits = static_cast<std::int64_t>(scaled + 0.5);
        if (std::abs(scaled - static_cast<double>(digits)) < 0.4 &&
            static_cast<u64>(digits) < kPow10[precision])
            return {static_cast<u64>(digits), exponent};
    }
    return to_scientific(magnitude, precision);
}

// Tail is the length of the exponent, with its letter. A short number has at most eight digits.
template <Notation notation, int Tail, bool Short>
std::int64_t write_cells(const Shape& shape, char*& position, const char* stop, GapSequence& gaps,
                         const double* values, std::int64_t most) {
    const std::ptrdiff_t width = shape.width, point_place = Tail + shape.decimals + 1;
    const std::ptrdiff_t sign_place = shape.sign_place;
    const int decimals = shape.decimals;
    const u64 no_sign = shape.has_sign_for_zero ? '0' : ' ';
    const u64 unit = kPow10[decimals], letter = static_cast<unsigned char>(shape.letter);

    const auto write = [=](char* field, u64 bits) {
        const double magnitude = double_of(bits & ~kSignBit);
        Scientific number{0, 0};
        if ((bits & kInfinityBits) == kInfinityBits) return false;
        if constexpr (notation == Notation::Fixed) {
            if (!try_scale(magnitude, decimals, number.digits) || number.digits >= 10 * unit) return false;
        } else {
            number = quick_scientific(magnitude, decimals + (notation == Notation::Scientific));
            number.exponent += notation == Notation::Fortran && number.digits;
            if (Tail == 4 && std::abs(number.exponent) > 99) return false;
        }
        std::memset(field, ' ', 32);
        char* point = field + width - point_place;
        if constexpr (Short) {
            const u64 word = eight_digits(number.digits) >> 8 * (7 - decimals);
            std::memcpy(point, &word, 8);
            point[-1] = static_cast<char>(word);
        } else {
            write_digits(point, number.digits, decimals + 1);
            point[-1] = point[0];
        }
        field[width - sign_place] = static_cast<char>(no_sign + ('-' - no_sign) * (bits >> 63));
        point[0] = '.';
        if constexpr (Tail > 0) {
            const u64 power =
                kThreeDigits[static_cast<std::size_t>(std::abs(number.exponent))] >> 8 * (5 - Tail);
            const u64 word = letter | (number.exponent < 0 ? u64{'-'} : u64{'+'}) << 8 | power << 16;
            std::memcpy(field + width - Tail, &word, 8);
        }
        return true;
    };

    char* out = position;
    std::int64_t done = 0;
    for (bool is_usual = true; is_usual && done < most;) {
        const auto [gap, alike] = gaps.peek_alike();
        const u64 word = gap.word;
        const auto gap_size = static_cast<std::ptrdiff_t>(gap.size);
        const std::int64_t first = done, last = done + std::min(alike, most - done);
        for (; done < last; ++done, out += gap_size + width) {
            if (out < stop) std::memcpy(out, &word, 8);
            is_usual = out < stop && write(out + gap_size, bits_of(values[done]));
            if (!is_usual) break;
        }
        gaps.skip_alike(done - first);
    }
    position = out;
    return done;
}

}  // namespace

FixedWidth::Writer fixed_writer(const Shape& shape) {
    if (const FixedWidth::Writer narrow = narrow_writer(shape)) return narrow;
    return by_notation(shape, [&](auto notation, auto tail) -> FixedWidth::Writer {
        return shape.decimals < 8 ? write_cells<notation, tail, true> : write_cells<notation, tail, false>;
    });
}

}  // namespace qcv
