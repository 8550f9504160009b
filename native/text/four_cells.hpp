// Converts four cells at once, where one exact division gives the nearest double.
#pragma once

#include "fixed_kernels.hpp"

#if defined(QCV_VECTORS)

namespace qcv {

constexpr int kExactTens = 22;  // the highest power of ten that is a double

[[gnu::QCV_VECTORS]] inline __m256i load_vector(const void* at) { return _mm256_loadu_si256(static_cast<const __m256i*>(at)); }
[[gnu::QCV_VECTORS]] inline __m128i load_half(const void* at) { return _mm_loadu_si128(static_cast<const __m128i*>(at)); }
[[gnu::QCV_VECTORS]] inline __m256i load_twice(const void* at) { return _mm256_broadcastsi128_si256(load_half(at)); }

// Two cells, one in each half of every vector.
struct TwoCells {
    __m256i faults, digits, marks;
};

template <int Bytes>
[[gnu::QCV_VECTORS]] inline TwoCells take_apart(const FixedWidth::Shape& shape, const char* low_end, const char* high_end) {
    TwoCells cells{_mm256_setzero_si256(), _mm256_setzero_si256(), _mm256_setzero_si256()};
    for (int at = 32 - Bytes; at < 32; at += 16) {
        const __m256i text = _mm256_set_m128i(load_half(high_end - 32 + at), load_half(low_end - 32 + at));
        const __m256i excess = _mm256_subs_epu8(_mm256_sub_epi8(text, load_twice(shape.lowest + at)), load_twice(shape.span + at));
        cells.faults |= _mm256_andnot_si256(_mm256_cmpeq_epi8(text, load_twice(shape.minus + at)), excess);
        cells.digits |= _mm256_shuffle_epi8(text, load_twice(shape.digit_order + at));
        cells.marks |= _mm256_shuffle_epi8(text, load_twice(shape.mark_order + at));
    }
    const __m256i pairs = _mm256_maddubs_epi16(cells.digits & _mm256_set1_epi8(15), _mm256_set1_epi16(0x010a));
    cells.digits = _mm256_madd_epi16(pairs, _mm256_set1_epi32(0x00010064));
    return cells;
}

// The table holds the high halves of doubles whose low halves are zero.
[[gnu::QCV_VECTORS]] inline __m256d look_up(__m256i table, __m256i index) {
    return _mm256_castsi256_pd(_mm256_slli_epi64(_mm256_permutevar8x32_epi32(table, index), 32));
}

// For exponents of 0 to kExactTens. Every product is exact.
[[gnu::QCV_VECTORS]] inline __m256d tens_to(__m256i exponents) {
    const __m256i first_eight = _mm256_setr_epi32(0x3ff00000, 0x40240000, 0x40590000, 0x408f4000, 0x40c38800,
                                                  0x40f86a00, 0x412e8480, 0x416312d0);
    const __m256i every_fourth = _mm256_setr_epi32(0x3ff00000, 0x40c38800, 0x4197d784, 0x3ff00000, 0x3ff00000,
                                                   0x3ff00000, 0x3ff00000, 0x3ff00000);
    const __m256d root = look_up(every_fourth, _mm256_srli_epi32(exponents, 3));
    return look_up(first_eight, exponents) * (root * root);
}

// Each value is `digits`, which has its sign, over ten to the `shift`.
struct FourQuotients {
    __m256d digits;
    __m256i shift;
};

// Returns a bit for each cell whose quotient does not count: it may be unusual, or too long or too small for this way.
template <Notation notation, int Tail, int Bytes>
[[gnu::QCV_VECTORS]] inline unsigned char read_four(const FixedWidth::Shape& shape, const char* const* ends, FourQuotients& four) {
    const TwoCells even = take_apart<Bytes>(shape, ends[0], ends[2]), odd = take_apart<Bytes>(shape, ends[1], ends[3]);
    const __m256i zero = _mm256_setzero_si256(), marks = _mm256_unpacklo_epi64(even.marks, odd.marks);
    const __m256i eights = _mm256_madd_epi16(_mm256_packus_epi32(even.digits, odd.digits), _mm256_set1_epi32(0x00012710));
    const __m256i digits = _mm256_mul_epu32(eights, _mm256_set1_epi64x(kPow10[8])) + _mm256_srli_epi64(eights, 32);
    const __m256i faults = _mm256_unpacklo_epi64(even.faults, odd.faults) | _mm256_unpackhi_epi64(even.faults, odd.faults);
    __m256i counts = _mm256_cmpeq_epi64(faults, zero);

    if constexpr (Tail > 0) {
        const __m256i pairs = _mm256_maddubs_epi16(marks & _mm256_set1_epi64x(0x0f0f0f), _mm256_set1_epi32(0x0001010a));
        const __m256i power = _mm256_madd_epi16(pairs, _mm256_set1_epi32(0x0001000a));
        const __m256i below_one = _mm256_cmpeq_epi64(marks & _mm256_set1_epi64x(0xffll << 32), _mm256_set1_epi64x(std::int64_t{'-'} << 32));
        const __m256i shift = _mm256_set1_epi64x(shape.decimals) - ((power ^ below_one) - below_one);
        const auto least = static_cast<std::int64_t>(kPow10[shape.decimals - (notation == Notation::Fortran)]);
        const __m256i is_normal = _mm256_cmpgt_epi64(digits, _mm256_set1_epi64x(least - 1)) | _mm256_cmpeq_epi64(digits | power, zero);
        const __m256i is_minus_zero = _mm256_cmpeq_epi64(power, zero) & below_one;
        const __m256i is_inexact = _mm256_cmpgt_epi64(shift, _mm256_set1_epi64x(kExactTens)) | shift;  // by its top bit
        counts &= _mm256_andnot_si256(is_minus_zero | is_inexact, is_normal);
        four.shift = shift;
    } else {
        // Below this, doubles lie closer together than the last digit's steps, so the nearest prints the same.
        counts &= _mm256_cmpgt_epi64(_mm256_set1_epi64x(std::int64_t{1} << 52), digits);
    }
    const __m256d whole = _mm256_set1_pd(0x1p52);
    const __m256d magnitude = _mm256_or_pd(_mm256_castsi256_pd(digits), whole) - whole;
    const __m256i sign = _mm256_slli_epi64(_mm256_srli_epi64(marks, 56), 63);  // '-' is odd, ' ' even
    four.digits = _mm256_or_pd(magnitude, _mm256_castsi256_pd(sign));
    return static_cast<unsigned char>(_mm256_movemask_pd(_mm256_castsi256_pd(counts)) ^ 15);
}

}  // namespace qcv

#endif
