#include "fixed_width.hpp"

#include <array>
#include <tuple>

#include "digits.hpp"
#include "tokens.hpp"

#if defined(__x86_64__)
#include <immintrin.h>
#endif

namespace qcv {
namespace {

using Shape = FixedWidth::Shape;

constexpr int kTenRange = 300;
constexpr int kRoughDigits = 14;  // a product of doubles is within 0.05 units of this many digits

const std::array<double, 2 * kTenRange + 1> kTens = [] {
    std::array<double, 2 * kTenRange + 1> tens{};
    for (int k = -kTenRange; k <= kTenRange; ++k) tens[static_cast<std::size_t>(k + kTenRange)] = from_decimal(1, k);
    return tens;
}();

// As ASCII, the hundreds in the lowest byte.
const std::array<std::uint32_t, 326> kThreeDigits = [] {
    std::array<std::uint32_t, 326> words{};
    for (std::size_t n = 0; n < words.size(); ++n) words[n] = static_cast<std::uint32_t>(eight_digits(n) >> 40);
    return words;
}();

inline double ten_to(int exponent) { return kTens[static_cast<std::size_t>(exponent + kTenRange)]; }

// Values that came from text of this precision lie next to a whole number of units, far from any tie.
inline Scientific quick_scientific(double magnitude, int precision) {
    if (precision <= kRoughDigits && magnitude > 1e-280 && magnitude < 1e280) {
        int exponent = ((static_cast<int>(bits_of(magnitude) >> 52) - 1023) * 315653) >> 20;
        exponent += magnitude >= ten_to(exponent + 1);
        const double scaled = magnitude * ten_to(precision - 1 - exponent);
        const auto digits = static_cast<std::int64_t>(scaled + 0.5);
        if (std::abs(scaled - static_cast<double>(digits)) < 0.4 && static_cast<u64>(digits) < kPow10[precision])
            return {static_cast<u64>(digits), exponent};
    }
    return to_scientific(magnitude, precision);
}

// Tail is the length of the exponent, with its letter. A short number has at most eight digits.
template <Notation notation, int Tail, bool Short>
std::int64_t write_cells(const Shape& shape, char*& position, const char* stop, GapSequence& gaps,
                         const double* values, std::int64_t most) {
    const std::ptrdiff_t width = shape.width, sign_place = shape.sign_place;
    const int decimals = shape.decimals;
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
        char* sign = field + width - sign_place;
        if constexpr (Short) {
            const u64 word = eight_digits(number.digits) >> 8 * (7 - decimals);
            std::memcpy(sign + 2, &word, 8);
            sign[1] = static_cast<char>(word);
        } else {
            write_digits(sign + 2, number.digits, decimals + 1);
            sign[1] = sign[2];
        }
        sign[0] = static_cast<char>(' ' + ('-' - ' ') * (bits >> 63));
        sign[2] = '.';
        if constexpr (Tail > 0) {
            const u64 power = kThreeDigits[static_cast<std::size_t>(std::abs(number.exponent))] >> 8 * (5 - Tail);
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

template <Notation notation, int Tail>
FixedWidth::Writer writer_of_tail(const Shape& shape) {
    return shape.decimals < 8 ? write_cells<notation, Tail, true> : write_cells<notation, Tail, false>;
}

#if defined(__x86_64__)

#define QCV_VECTORS target("avx2,bmi2")

[[gnu::QCV_VECTORS]] inline __m256i load_vector(const void* at) { return _mm256_loadu_si256(static_cast<const __m256i*>(at)); }

// Tail is the length of the exponent, with its letter. Long numbers have more digits than a double keeps.
template <Notation notation, int Tail, bool Long>
[[gnu::QCV_VECTORS]] std::int64_t read_cells(const Shape& shape, const char*& position, const char* stop,
                                        GapSequence& gaps, double* values, std::int64_t most) {
    const __m256i lowest = load_vector(shape.lowest), span = load_vector(shape.span), minus = load_vector(shape.minus);
    const __m128i digit_mask = _mm_load_si128(reinterpret_cast<const __m128i*>(shape.digit_mask));
    const std::ptrdiff_t width = shape.width, sign_place = shape.sign_place;
    const int decimals = shape.decimals;
    const u64 unit = kPow10[decimals], least = notation == Notation::Scientific ? unit : unit / 10;

    const auto read = [&](const char* end, double& value) __attribute__((always_inline, QCV_VECTORS)) {
        const __m256i cell = load_vector(end - 32);
        const __m256i excess = _mm256_subs_epu8(_mm256_sub_epi8(cell, lowest), span);
        if (!_mm256_testc_si256(_mm256_cmpeq_epi8(cell, minus), excess)) return false;

        __m128i lanes = _mm_and_si128(_mm_loadu_si128(reinterpret_cast<const __m128i*>(end - Tail - 16)), digit_mask);
        lanes = _mm_madd_epi16(_mm_maddubs_epi16(lanes, _mm_set1_epi16(0x010a)), _mm_set1_epi32(0x00010064));
        lanes = _mm_madd_epi16(_mm_packus_epi32(lanes, lanes), _mm_set1_epi32(0x00012710));
        const auto halves = static_cast<u64>(_mm_cvtsi128_si64(lanes));
        u64 digits = (halves & 0xffffffff) * kPow10[8] + (halves >> 32) + (end[1 - sign_place] & 15) * unit;
        if (Long && decimals > 16)
            digits += ((end[-Tail - 17] & 15) + (decimals > 17) * 10u * (end[-Tail - 18] & 15)) * kPow10[16];

        int exponent = 0;
        if constexpr (Tail > 0) {
            const int power = (end[-1] & 15) + 10 * (end[-2] & 15) + (Tail > 4) * 100 * (end[-3] & 15);
            const int direction = ',' - end[1 - Tail];  // 1 for +, -1 for -
            exponent = direction * power;
            if ((Tail > 4 && power > 290) || power + direction < 0 || (digits < least && (digits || power))) return false;
        }
        const int shift = decimals - exponent;
        const bool is_short = !Long || digits < kPow10[kExactDigits];
        double magnitude;
        if (__builtin_expect(is_short && static_cast<unsigned>(shift) <= 22, 1)) {
            magnitude = static_cast<double>(static_cast<std::int64_t>(digits)) / ten_to(shift);  // both are exact
        } else {
            magnitude = from_decimal(digits, -shift);
            if (!is_short && !prints_as<notation>(magnitude, digits, exponent, decimals)) return false;
        }
        value = double_of(bits_of(magnitude) | static_cast<u64>(end[-sign_place]) << 63);  // '-' is odd, ' ' even
        return true;
    };

    const char* at = position;
    std::int64_t done = 0;
    for (bool is_usual = true; is_usual && done < most;) {
        const auto [gap, alike] = gaps.peek_alike();
        const u64 word = gap.word, mask = gap.mask;
        const std::ptrdiff_t step = static_cast<std::ptrdiff_t>(gap.size) + width;
        const std::int64_t first = done, last = done + std::min(alike, most - done);
        for (; done < last; ++done, at += step) {
            is_usual = stop - at >= step && (load_word(at) & mask) == word &&
                       (is_space(at[step]) || (Tail > 0 && at[step] == '-')) && read(at + step, values[done]);
            if (!is_usual) break;
        }
        gaps.skip_alike(done - first);
    }
    position = at;
    return done;
}

template <Notation notation, int Tail>
FixedWidth::Reader reader_of_tail(const Shape& shape) {
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("bmi2")) return nullptr;
    return shape.decimals < kExactDigits ? read_cells<notation, Tail, false> : read_cells<notation, Tail, true>;
}

#else

template <Notation, int>
FixedWidth::Reader reader_of_tail(const Shape&) {
    return nullptr;
}

#endif

using Kernels = std::pair<FixedWidth::Reader, FixedWidth::Writer>;

template <Notation notation, int Tail>
Kernels kernels(const Shape& shape) {
    return {reader_of_tail<notation, Tail>(shape), writer_of_tail<notation, Tail>(shape)};
}

Kernels kernels_for(const Shape& shape) {
    const bool has_two = shape.exponent_digits == 2;
    if (shape.notation == Notation::Fixed) return kernels<Notation::Fixed, 0>(shape);
    if (shape.notation == Notation::Fortran)
        return has_two ? kernels<Notation::Fortran, 4>(shape) : kernels<Notation::Fortran, 5>(shape);
    return has_two ? kernels<Notation::Scientific, 4>(shape) : kernels<Notation::Scientific, 5>(shape);
}

}  // namespace

FixedWidth::FixedWidth(const Layout& layout) {
    const bool is_fixed = layout.notation == Notation::Fixed;
    const int tail = is_fixed ? 0 : 2 + layout.exponent_digits, sign_place = tail + layout.decimals + 3;
    const bool fits = layout.is_usual(8) && sign_place <= layout.width && layout.width <= 32 &&
                      (is_fixed || layout.exponent_digits == 2 || layout.exponent_digits == 3);
    if (!fits) return;
    shape_ = {layout.notation, layout.decimals, layout.width, layout.exponent_digits, sign_place, layout.letter, {}, {}, {}, {}};
    std::tie(reader_, writer_) = kernels_for(shape_);
    const auto allow = [this](int place, int lowest, int highest) {
        shape_.lowest[32 - place] = static_cast<unsigned char>(lowest);
        shape_.minus[32 - place] = static_cast<unsigned char>(lowest);
        shape_.span[32 - place] = static_cast<unsigned char>(highest - lowest);
    };
    for (int place = 1; place <= 32; ++place) {
        if (place > layout.width) allow(place, 0, 255);
        else if (place > sign_place) allow(place, ' ', ' ');
        else allow(place, '0', '9');
    }
    allow(sign_place, ' ', ' '), shape_.minus[32 - sign_place] = '-';
    allow(sign_place - 1, '0', layout.notation == Notation::Fortran ? '0' : '9');
    allow(sign_place - 2, '.', '.');
    if (!is_fixed) allow(tail, layout.letter, layout.letter), allow(tail - 1, '+', '+'), shape_.minus[33 - tail] = '-';
    for (int place = 1; place <= std::min(layout.decimals, 16); ++place) shape_.digit_mask[16 - place] = 15;
}

std::int64_t FixedWidth::read(const char*& at, const char* stop, GapSequence& gaps, double* values,
                              std::int64_t most) const {
    return reader_ ? reader_(shape_, at, stop, gaps, values, most) : 0;
}

std::int64_t FixedWidth::write(char*& out, const char* stop, GapSequence& gaps, const double* values,
                               std::int64_t most) const {
    return writer_ ? writer_(shape_, out, stop, gaps, values, most) : 0;
}

}  // namespace qcv
