// Reads cells in blocks: one loop checks the gaps and notes where the cells end, the next converts them.
#include "../prefetch.hpp"
#include "fixed_kernels.hpp"
#include "four_cells.hpp"
#include "tokens.hpp"

namespace qcv {

#if defined(QCV_VECTORS)

namespace {

using Shape = FixedWidth::Shape;

// Blocks grow, so that little is wasted on a text with many unusual cells.
constexpr std::int64_t kFirstBlock = 2, kGrowth = 4, kBlock = 96;

// Up to `most` cells that lie before `stop` and have the right gaps. `gaps` passes exactly those.
[[gnu::QCV_VECTORS]] std::int64_t locate(const char* at, const char* stop, std::ptrdiff_t width,
                                         GapSequence& gaps, const char** ends, std::int64_t most) {
    const Gap line_gap = gaps.line_gap(), inner_gap = gaps.inner_gap();
    const std::ptrdiff_t lead = static_cast<std::ptrdiff_t>(line_gap.size) + width;
    const std::ptrdiff_t step = static_cast<std::ptrdiff_t>(inner_gap.size) + width;
    const std::int64_t per_line = gaps.per_line();
    std::int64_t found = 0;
    while (found < most) {
        const std::int64_t first = found, last = found + std::min(gaps.in_whole_lines(), most - found);
        if (per_line == 1)
            for (; found < last && stop - at >= lead && !faults_of(line_gap, at); ++found)
                ends[found] = at += lead;
        for (; per_line <= last - found && stop - at >= lead + (per_line - 1) * step; found += per_line) {
            u64 faults = faults_of(line_gap, at);
            const char* end = ends[found] = at + lead;
#pragma GCC unroll 1
            for (std::int64_t i = 1; i < per_line; ++i)
                faults |= faults_of(inner_gap, end), ends[found + i] = end += step;
            if (faults) break;
            at = end;
        }
        gaps.skip_lines(found - first);
        if (found > first && most - found < per_line) break;  // the next block starts with a line

        const Gap& gap = gaps.peek_alike().first;
        const std::ptrdiff_t size = static_cast<std::ptrdiff_t>(gap.size) + width;
        if (stop - at < size || faults_of(gap, at)) break;
        ends[found++] = at += size;
        gaps.skip_alike(1);
    }
    return found;
}

// Tail is the length of the exponent, with its letter.
template <Notation notation, int Tail>
[[gnu::QCV_VECTORS]] inline bool read_one(const Shape& shape, const char* end, double& value) {
    const __m256i cell = load_vector(end - 32);
    const __m256i excess =
        _mm256_subs_epu8(_mm256_sub_epi8(cell, load_vector(shape.lowest)), load_vector(shape.span));
    if (!_mm256_testc_si256(_mm256_cmpeq_epi8(cell, load_vector(shape.minus)), excess)) return false;

    const int decimals = shape.decimals;
    const u64 unit = kPow10[decimals],
              least = Tail > 0 ? kPow10[decimals - (notation == Notation::Fortran)] : 0;
    __m128i lanes = _mm_and_si128(load_half(end - Tail - 16), load_half(shape.digit_mask));
    lanes = _mm_madd_epi16(_mm_maddubs_epi16(lanes, _mm_set1_epi16(0x010a)), _mm_set1_epi32(0x00010064));
    lanes = _mm_madd_epi16(_mm_packus_epi32(lanes, lanes), _mm_set1_epi32(0x00012710));
    const auto halves = static_cast<u64>(_mm_cvtsi128_si64(lanes));
    u64 digits = (halves & 0xffffffff) * kPow10[8] + (halves >> 32);
    if constexpr (notation != Notation::Fortran) digits += (end[1 - shape.sign_place] & 15) * unit;
    if (decimals > 16)
        digits += ((end[-Tail - 17] & 15) + (decimals > 17) * 10u * (end[-Tail - 18] & 15)) * kPow10[16];

    int exponent = 0;
    if constexpr (Tail > 0) {
        const int power = (end[-1] & 15) + 10 * (end[-2] & 15) + (Tail > 4) * 100 * (end[-3] & 15);
        const int direction = ',' - end[1 - Tail];  // 1 for +, -1 for -
        exponent = direction * power;
        if ((Tail > 4 && power > 290) || power + direction < 0 || (digits < least && (digits || power)))
            return false;
    }
    const int shift = decimals - exponent;
    const bool is_short = digits < kPow10[kExactDigits];
    double magnitude;
    if (is_short && static_cast<unsigned>(shift) <= kExactTens) {
        magnitude = static_cast<double>(static_cast<std::int64_t>(digits)) / ten_to(shift);  // both are exact
    } else if (digits <= least ||
               !from_decimal_closely(digits, -shift, magnitude)) {  // below `least`, digits are finer
        magnitude = from_decimal(digits, -shift);
        if (!is_short && !prints_as<notation>(magnitude, digits, exponent, decimals)) return false;
    }
    value = double_of(bits_of(magnitude) | static_cast<u64>(end[-shape.sign_place])
                                               << 63);  // '-' is odd, ' ' and '0' are even
    return true;
}

// Returns how many leading cells are usual. It looks at the last `Bytes` of four at once, or with 0 at one at
// a time.
template <Notation notation, int Tail, int Bytes>
[[gnu::QCV_VECTORS]] std::int64_t convert(const Shape& shape, const char* const* ends, double* values,
                                          std::int64_t count) {
    std::int64_t done = 0;
    if constexpr (Bytes > 0) {
        FourQuotients quotients[kBlock / 4];
        unsigned char left_over[kBlock / 4];
        unsigned any = 0;
        for (; done + 4 <= count; done += 4) {
            for (int cell = 0; cell < 4; cell += 64 / Bytes) prefetch(ends[done + cell], 2 * kPrefetchBytes);
            any |= left_over[done / 4] =
                read_four<notation, Tail, Bytes>(shape, ends + done, quotients[done / 4]);
        }
        // Apart, since one loop's chain of instructions would be too long to overlap.
        const __m256d unit = _mm256_set1_pd(ten_to(shape.decimals));
        for (std::int64_t four = 0; four < done; four += 4) {
            const FourQuotients& quotient = quotients[four / 4];
            prefetch(values + four);
            _mm256_storeu_pd(values + four, quotient.digits / (Tail > 0 ? tens_to(quotient.shift) : unit));
        }
        for (std::int64_t four = 0; any && four < done; four += 4)
            for (unsigned cells = left_over[four / 4]; cells; cells &= cells - 1)
                if (const std::int64_t i = four + __builtin_ctz(cells);
                    !read_one<notation, Tail>(shape, ends[i], values[i]))
                    return i;
    }
    for (; done < count && read_one<notation, Tail>(shape, ends[done], values[done]); ++done)
        prefetch(ends[done], 2 * kPrefetchBytes), prefetch(values + done);
    return done;
}

template <Notation notation, int Tail, int Bytes>
[[gnu::QCV_VECTORS]] std::int64_t read_cells(const Shape& shape, const char*& at, const char* stop,
                                             GapSequence& gaps, double* values, std::int64_t most) {
    const char* ends[kBlock];
    std::int64_t done = 0;
    for (std::int64_t block = kFirstBlock; done < most; block = std::min(kGrowth * block, kBlock)) {
        GapSequence after = gaps;
        const std::int64_t found = locate(at, stop, shape.width, after, ends, std::min(block, most - done));
        std::int64_t taken = convert<notation, Tail, Bytes>(shape, ends, values + done, found);
        // The others are followed by a usual cell, which ends their number.
        if (taken && !is_space(*ends[taken - 1]) && !(Tail > 0 && *ends[taken - 1] == '-')) --taken;
        if (!taken) break;
        at = ends[taken - 1], done += taken;
        if (taken < found) {
            while (taken--) gaps.next();
            break;
        }
        gaps = after;
    }
    return done;
}

}  // namespace

FixedWidth::Reader fixed_reader(const Shape& shape) {
    if (!has_vectors()) return nullptr;
    return by_notation(shape, [&](auto notation, auto tail) -> FixedWidth::Reader {
        if (shape.decimals + (notation == Notation::Scientific) > kExactDigits)
            return read_cells<notation, tail, 0>;
        return shape.width <= 16 ? read_cells<notation, tail, 16> : read_cells<notation, tail, 32>;
    });
}

#else

FixedWidth::Reader fixed_reader(const FixedWidth::Shape&) { return nullptr; }

#endif

}  // namespace qcv
