#include "fixed_kernels.hpp"
#include "prefetch.hpp"
#include "tokens.hpp"

namespace qcv {

#if defined(QCV_VECTORS)

namespace {

using Shape = FixedWidth::Shape;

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
            prefetch(at);
            prefetch(values + done);
            is_usual = stop - at >= step && (load_word(at) & mask) == word &&
                       (is_space(at[step]) || (Tail > 0 && at[step] == '-')) && read(at + step, values[done]);
            if (!is_usual) break;
        }
        gaps.skip_alike(done - first);
    }
    position = at;
    return done;
}

}  // namespace

FixedWidth::Reader fixed_reader(const Shape& shape) {
    if (!has_vectors()) return nullptr;
    return by_notation(shape, [&](auto notation, auto tail) -> FixedWidth::Reader {
        return shape.decimals < kExactDigits ? read_cells<notation, tail, false> : read_cells<notation, tail, true>;
    });
}

#else

FixedWidth::Reader fixed_reader(const FixedWidth::Shape&) { return nullptr; }

#endif

}  // namespace qcv
