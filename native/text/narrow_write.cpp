// Prints cells of up to 16 characters with an exponent, as in cubes and checkpoints, four at a time.
#include "../prefetch.hpp"
#include "fixed_kernels.hpp"

namespace qcv {

#if defined(QCV_VECTORS)

namespace {

using Shape = FixedWidth::Shape;
using Order = std::array<unsigned char, 16>;

// Each step is a loop of its own over this many values: as one, its chain of instructions is too long to
// overlap.
constexpr std::int64_t kBlock = 256;

// A cell is shuffled together from the last eight digits and these.
enum Part : unsigned char {
    kSign = 8,
    kNinthDigit,
    kExponentSign,
    kExponentTens,
    kExponentOnes,
    kPoint,
    kBlank,
    kLetter
};

Order order_of(const Shape& shape) {
    const int lead = shape.decimals < 8 ? 7 - shape.decimals : kNinthDigit;
    const int head[] = {kSign, lead, kPoint}, tail[] = {kLetter, kExponentSign, kExponentTens, kExponentOnes};
    Order order;
    for (int place = 0; place < 16; ++place) {
        const int in_head = place - (shape.width - shape.sign_place), in_tail = place - (shape.width - 4);
        const int part = in_head < 0 || in_tail >= 4 ? kBlank
                         : in_head < 3               ? head[in_head]
                         : in_tail < 0               ? 8 + in_tail
                                                     : tail[in_tail];
        order[static_cast<std::size_t>(place)] = static_cast<unsigned char>(part);
    }
    return order;
}

[[gnu::QCV_VECTORS]] inline __m256i each(std::int64_t value) { return _mm256_set1_epi64x(value); }
[[gnu::QCV_VECTORS]] inline __m256d each(double value) { return _mm256_set1_pd(value); }

// Of the low 32 bits of each lane.
[[gnu::QCV_VECTORS]] inline __m256i times(__m256i lanes, std::int64_t factor) {
    return _mm256_mul_epu32(lanes, each(factor));
}

// Each lane of 16 bits, below 100, becomes two bytes: its tens and its ones.
[[gnu::QCV_VECTORS]] inline __m256i split_pairs(__m256i pairs) {
    const __m256i tens = _mm256_mulhi_epu16(pairs, _mm256_set1_epi16(6554));
    const __m256i ones = _mm256_sub_epi16(pairs, _mm256_mullo_epi16(tens, _mm256_set1_epi16(10)));
    return _mm256_or_si256(tens, _mm256_slli_epi16(ones, 8));
}

// Gives the digits and the exponent in the low 32 bits of their lanes, and returns for how many leading
// values they are certain. Values that came from text of this precision lie next to whole digits, far from
// any tie.
[[gnu::QCV_VECTORS]] std::int64_t round_values(const Shape& shape, const double* values, std::int64_t count,
                                               __m256i* digits, __m256i* exponents) {
    const int is_fortran = shape.notation == Notation::Fortran, precision = shape.decimals + !is_fortran;
    const __m256d sign_bit = each(-0.0), too_many = each(ten_to(precision)), whole = each(0x1p52);
    std::int64_t done = 0;
    for (; done + 4 <= count; done += 4) {
        const __m256d given = _mm256_andnot_pd(sign_bit, _mm256_loadu_pd(values + done));
        const __m256d fits = _mm256_and_pd(_mm256_cmp_pd(given, each(1e-99), _CMP_GE_OQ),
                                           _mm256_cmp_pd(given, each(1e98), _CMP_LT_OQ));
        const __m256d magnitude = _mm256_and_pd(given, fits);
        const __m256i binary =
            _mm256_srli_epi64(_mm256_castpd_si256(_mm256_blendv_pd(each(1.0), given, fits)), 52);

        // The decimal exponent or one less, plus kTenRange.
        const __m256i bias = each(std::int64_t{(kTenRange << 20) - 1023 * 315653});
        const __m256i guess = _mm256_srli_epi64(_mm256_add_epi64(times(binary, 315653), bias), 20);
        const __m256i scale = _mm256_sub_epi64(each(std::int64_t{precision - 1 + 2 * kTenRange}), guess);
        const __m256d rough = _mm256_mul_pd(magnitude, _mm256_i64gather_pd(kTens.data(), scale, 8));
        const __m256d is_long = _mm256_cmp_pd(rough, _mm256_sub_pd(too_many, each(0.25)), _CMP_GE_OQ);
        const __m256d scaled = _mm256_blendv_pd(rough, _mm256_mul_pd(rough, each(0.1)), is_long);
        const __m256i exponent =
            _mm256_sub_epi64(_mm256_sub_epi64(guess, each(std::int64_t{kTenRange - is_fortran})),
                             _mm256_castpd_si256(is_long));
        exponents[done / 4] = _mm256_and_si256(exponent, _mm256_castpd_si256(fits));

        const __m256d in_low_bits = _mm256_add_pd(scaled, whole), rounded = _mm256_sub_pd(in_low_bits, whole);
        digits[done / 4] = _mm256_castpd_si256(in_low_bits);
        const __m256d error = _mm256_andnot_pd(sign_bit, _mm256_sub_pd(scaled, rounded));
        const int certain = _mm256_movemask_pd(
            _mm256_and_pd(_mm256_and_pd(_mm256_cmp_pd(error, each(0.4), _CMP_LT_OQ),
                                        _mm256_cmp_pd(rounded, too_many, _CMP_LT_OQ)),
                          _mm256_cmp_pd(magnitude, given, _CMP_EQ_OQ)));  // it fits, or is zero
        if (certain != 15) return done + __builtin_ctz(~static_cast<unsigned>(certain));
    }
    return done;
}

// Takes `count` up to a multiple of four. Meanwhile it fetches the next block's values, and its room after
// `out`.
[[gnu::QCV_VECTORS]] void spell(const Shape& shape, const Order& order, const double* values,
                                std::int64_t count, const __m256i* digits, const __m256i* exponents,
                                __m128i* cells, const char* out) {
    const char least_parts[] = {' ', '0', '+', '0', '0', '.', ' ', shape.letter};
    const __m256i least = each(static_cast<std::int64_t>(load_word(least_parts)));
    const __m256i shuffle =
        _mm256_broadcastsi128_si256(_mm_loadu_si128(reinterpret_cast<const __m128i*>(order.data())));
    for (std::int64_t i = 0; i < count; i += 4) {
        prefetch(values + i, kBlock * sizeof(double)),
            prefetch(out, static_cast<std::size_t>((kBlock + i) * (shape.width + 1)));
        const __m256i number = digits[i / 4], exponent = exponents[i / 4];
        const __m256i ninth = _mm256_srli_epi64(times(number, 1441151881), 57);  // over 10^8
        const __m256i upper = _mm256_srli_epi64(times(number, 3518437209), 45);  // over 10^4
        const __m256i fours =
            _mm256_or_si256(_mm256_sub_epi64(upper, times(ninth, 10000)),
                            _mm256_slli_epi64(_mm256_sub_epi64(number, times(upper, 10000)), 32));
        const __m256i hundreds = _mm256_srli_epi16(_mm256_mulhi_epu16(fours, _mm256_set1_epi16(5243)), 3);
        const __m256i rest = _mm256_sub_epi16(fours, _mm256_mullo_epi16(hundreds, _mm256_set1_epi16(100)));
        const __m256i eight = _mm256_or_si256(
            split_pairs(_mm256_or_si256(hundreds, _mm256_slli_epi32(rest, 16))), _mm256_set1_epi8('0'));

        const __m256i minus =
            times(_mm256_srli_epi64(_mm256_castpd_si256(_mm256_loadu_pd(values + i)), 63), '-' - ' ');
        const __m256i below_one = _mm256_slli_epi64(_mm256_srli_epi64(exponent, 63), 17);  // '-' is '+' and 2
        const __m256i power =
            _mm256_srli_epi64(_mm256_slli_epi64(split_pairs(_mm256_abs_epi32(exponent)), 48), 24);
        const __m256i parts =
            _mm256_add_epi8(least, _mm256_or_si256(_mm256_or_si256(minus, _mm256_slli_epi64(ninth, 8)),
                                                   _mm256_or_si256(below_one, power)));
        _mm256_storeu2_m128i(cells + i + 2, cells + i,
                             _mm256_shuffle_epi8(_mm256_unpacklo_epi64(eight, parts), shuffle));
        _mm256_storeu2_m128i(cells + i + 3, cells + i + 1,
                             _mm256_shuffle_epi8(_mm256_unpackhi_epi64(eight, parts), shuffle));
    }
}

char* lay_out(const __m128i* cells, std::int64_t count, std::size_t width, GapSequence& gaps, char* out) {
    for (std::int64_t i = 0; i < count;) {
        const auto [gap, alike] = gaps.peek_alike();
        const u64 word = gap.word;
        const std::size_t gap_size = gap.size;
        const std::int64_t taken = std::min(alike, count - i);
        for (const std::int64_t last = i + taken; i < last; ++i, out += gap_size + width) {
            std::memcpy(out, &word, 8);
            std::memcpy(out + gap_size, cells + i, 16);
        }
        gaps.skip_alike(taken);
    }
    return out;
}

[[gnu::QCV_VECTORS]] std::int64_t write_cells(const Shape& shape, char*& out, const char* stop,
                                              GapSequence& gaps, const double* values, std::int64_t most) {
    constexpr int kLongestGap = 8;
    __m256i digits[kBlock / 4], exponents[kBlock / 4];
    __m128i cells[kBlock];
    const Order order = order_of(shape);
    std::int64_t done = 0;
    for (std::int64_t count = kBlock; count == kBlock; done += count) {
        const std::int64_t room = (stop - out) / (shape.width + kLongestGap);
        count = round_values(shape, values + done, std::min({kBlock, most - done, room}), digits, exponents);
        spell(shape, order, values + done, count, digits, exponents, cells, out);
        out = lay_out(cells, count, static_cast<std::size_t>(shape.width), gaps, out);
    }
    return done;
}

}  // namespace

FixedWidth::Writer narrow_writer(const Shape& shape) {
    const bool has_exponent = shape.notation != Notation::Fixed && shape.exponent_digits == 2;
    return has_exponent && !shape.has_sign_for_zero && shape.width <= 16 && shape.decimals <= 8 &&
                   has_vectors()
               ? write_cells
               : nullptr;
}

#else

FixedWidth::Writer narrow_writer(const FixedWidth::Shape&) { return nullptr; }

#endif

}  // namespace qcv
