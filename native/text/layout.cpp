#include "layout.hpp"

#include <cmath>
#include <stdexcept>

#include "digits.hpp"

namespace qcv {
namespace {

constexpr std::size_t kNumberRoom = 420;

inline char* write_exponent(char* out, int exponent, const Layout& layout) {
    const unsigned magnitude = static_cast<unsigned>(std::abs(exponent));
    const int needed = 1 + (magnitude > 9) + (magnitude > 99);
    *out = layout.letter;
    out += !(layout.drops_letter && needed > layout.exponent_digits);
    *out++ = exponent < 0 ? '-' : '+';
    const int count = std::max(needed, layout.exponent_digits);
    if (count != 2) return write_short_digits(out, magnitude, count);
    out[0] = static_cast<char>('0' + magnitude / 10);
    out[1] = static_cast<char>('0' + magnitude % 10);
    return out + 2;
}

// The digits of %.{precision - 1}e without point or exponent.
inline char* write_significant(char* out, double magnitude, int precision, int& exponent) {
    if (precision <= kMaxDigits) {
        const Scientific number = to_scientific(magnitude, precision);
        exponent = number.exponent;
        return write_digits(out, number.digits, precision);
    }
    char text[kMaxDecimals + 16];
    *std::to_chars(text, text + sizeof text - 1, magnitude, std::chars_format::scientific, precision - 1)
         .ptr = 0;
    exponent = std::atoi(text + precision + 2);
    out[0] = text[0];
    std::memcpy(out + 1, text + 2, static_cast<std::size_t>(precision - 1));
    return out + precision;
}

inline char* write_fixed(char* out, double magnitude, int decimals, bool leading_zero) {
    u64 digits;
    if (decimals >= 1 && decimals < kMaxDigits && try_scale(magnitude, decimals, digits)) {
        if (digits < kPow10[decimals + 1]) {  // one whole digit: print all, then move it before the point
            char* start = out - (!leading_zero && digits < kPow10[decimals]);
            char* end = write_digits(start + 1, digits, decimals + 1);
            out[0] = start[1];
            start[1] = '.';
            return end;
        }
        const u64 whole = digits / kPow10[decimals];
        out = std::to_chars(out, out + 20, whole).ptr;
        *out++ = '.';
        return write_digits(out, digits - whole * kPow10[decimals], decimals);
    }
    char* end = std::to_chars(out, out + kNumberRoom - 8, magnitude, std::chars_format::fixed, decimals).ptr;
    if (decimals == 0) *end++ = '.';
    if (leading_zero || *out != '0' || decimals == 0) return end;
    std::memmove(out, out + 1, static_cast<std::size_t>(end - out - 1));
    return end - 1;
}

// C's %g, or Python's repr.
char* write_variable(char* out, double magnitude, const Layout& layout) {
    char *limit = out + kNumberRoom - 8, *end;
    if (layout.notation == Notation::General) {
        end = std::to_chars(out, limit, magnitude, std::chars_format::general, layout.decimals).ptr;
    } else if (magnitude == 0 || (magnitude >= 1e-4 && magnitude < 1e16)) {
        end = std::to_chars(out, limit, magnitude, std::chars_format::fixed).ptr;
        if (std::find(out, end, '.') == end) *end++ = '.', *end++ = '0';
    } else {
        end = std::to_chars(out, limit, magnitude, std::chars_format::scientific).ptr;
    }
    char* letter = std::find(out, end, 'e');
    if (letter == end) return end;
    *end = 0;
    return write_exponent(letter, std::atoi(letter + 1), layout);
}

// Fortran's E: 0.ddddE+xx.
inline char* write_fortran(char* out, double magnitude, const Layout& layout, bool leading_zero) {
    int exponent;
    *out = '0';
    out += leading_zero;
    *out++ = '.';
    out = write_significant(out, magnitude, layout.decimals, exponent);
    return write_exponent(out, magnitude == 0 ? 0 : exponent + 1, layout);
}

// Fortran's G: as E, unless the point falls beside or among the digits. Then blanks stand for the exponent.
char* write_fortran_general(char* out, double magnitude, const Layout& layout, bool leading_zero) {
    char digits[kMaxDecimals + 16];
    int exponent;
    char* const digits_end = write_significant(digits, magnitude, layout.decimals, exponent);
    const int whole = magnitude == 0 ? 1 : exponent + 1;
    if (whole < 0 || whole > layout.decimals) return write_fortran(out, magnitude, layout, leading_zero);
    if (whole == 0 && leading_zero) *out++ = '0';
    out = std::copy_n(digits, whole, out);
    *out++ = '.';
    out = std::copy(digits + whole, digits_end, out);
    return std::fill_n(out, layout.exponent_digits + 2, ' ');
}

inline char* spell(char* out, double value, const Layout& layout) {
    const u64 bits = bits_of(value);
    if ((bits & kInfinityBits) == kInfinityBits) {
        const char* word = bits << 12 ? "NaN" : bits >> 63 ? "-Inf" : "Inf";
        return std::copy_n(word, std::strlen(word), out);
    }
    const bool negative = bits >> 63;
    const double magnitude = double_of(bits & ~kSignBit);
    const bool leading_zero = layout.leading_zero == LeadingZero::Always ||
                              (layout.leading_zero == LeadingZero::PositiveOnly && !negative);
    *out = negative ? '-' : '+';
    out += negative | layout.plus;
    int exponent;
    switch (layout.notation) {
        case Notation::Scientific: {
            char* end = write_significant(out + 1, magnitude, layout.decimals + 1, exponent);
            out[0] = out[1];
            out[1] = '.';
            return write_exponent(end, exponent, layout);
        }
        case Notation::Fortran:
            return write_fortran(out, magnitude, layout, leading_zero);
        case Notation::FortranGeneral:
            return write_fortran_general(out, magnitude, layout, leading_zero);
        case Notation::Fixed:
            return write_fixed(out, magnitude, layout.decimals, leading_zero);
        case Notation::Integer:
            if (magnitude < 1e18 && magnitude == std::floor(magnitude))
                return std::to_chars(out, out + 20, static_cast<u64>(magnitude)).ptr;
            return write_fixed(out, magnitude, 0, true) - 1;
        default:
            return write_variable(out, magnitude, layout);
    }
}

// The length of the number when its exponent or whole part is of the usual size.
inline int usual_length(bool negative, const Layout& layout) {
    const int exponent = layout.notation == Notation::Fixed ? 0 : 2 + layout.exponent_digits;
    return (negative | layout.plus) + 2 + layout.decimals + exponent;
}

}  // namespace

void Layout::validate() const {
    const int fewest_decimals = notation == Notation::Fortran || notation == Notation::General ||
                                notation == Notation::FortranGeneral;
    const std::int64_t most = std::int64_t{1} << 60;
    if (notation < Notation::Float64 || notation > Notation::FortranGeneral || decimals < fewest_decimals ||
        decimals > kMaxDecimals || exponent_digits < 1 || exponent_digits > 8 || width < 0 ||
        width > kMaxWidth || per_line < 1 || per_line > most || row < 0 || row > most || shift < 0 ||
        shift > most || std::max({gap.size(), line_gap.size(), row_gap.size()}) > kMaxGap)
        throw std::invalid_argument("a layout is out of range");
}

char* write_number(char* out, double value, const Layout& layout) { return spell(out, value, layout); }

char* write_cell(char* out, double value, const Layout& layout, const Gap& gap) {
    if (gap.size <= 8)
        std::memcpy(out, &gap.word, 8);
    else
        std::memcpy(out, gap.text, gap.size);
    out += gap.size;
    // Spell the number where it most likely belongs, and move it only if the guess was wrong.
    const int guess = std::max(0, layout.width - usual_length(bits_of(value) >> 63, layout));
    if (guess <= 16)
        std::memset(out, ' ', 16);
    else
        std::memset(out, ' ', static_cast<std::size_t>(guess));
    const int length = static_cast<int>(spell(out + guess, value, layout) - (out + guess));
    const int padding = std::max(0, layout.width - length);
    if (padding != guess) {
        std::memmove(out + padding, out + guess, static_cast<std::size_t>(length));
        std::memset(out, ' ', static_cast<std::size_t>(padding));
    }
    return out + padding + length;
}

}  // namespace qcv
