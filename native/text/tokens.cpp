#include "tokens.hpp"

#include <algorithm>
#include <limits>

#include "decimal.hpp"

#if defined(__x86_64__)
#include <immintrin.h>
#endif

namespace qcv {
namespace {

bool is_sign(char c) { return c == '-' || c == '+'; }
bool is_exponent_letter(char c) { return (c | 0x21) == 'e'; }  // D, E, d or e

const char* skip_digits(const char* at, const char* end) {
    while (at < end && is_digit(*at)) ++at;
    return at;
}

const char* skip_word(const char* at, const char* end, const char* lower_case) {
    for (; *lower_case; ++lower_case, ++at)
        if (at == end || (*lower_case < 'a' ? *at : *at | 0x20) != *lower_case)
            return nullptr;
    return at;
}

// Infinity and NaN as C, Fortran, Julia and old Microsoft run-times print them.
const char* special_end(const char* at, const char* end) {
    for (const char* word : {"1.#inf", "1.#ind", "1.#qnan", "1.#snan"})
        if (const char* after = skip_word(at, end, word)) {
            after = skip_digits(after, end);
            const bool exponent = end - after > 2 && is_exponent_letter(after[0]) && is_sign(after[1]);
            return exponent ? skip_digits(after + 2, end) : after;
        }
    for (const char* word : {"infinity", "inf", "nan(ind)", "nan(snan)", "nanq", "nans", "nan"})
        if (const char* after = skip_word(at, end, word)) return after;
    return nullptr;
}

const char* decimal_end(const char* at, const char* end) {
    const char* after = skip_digits(at, end);
    const bool has_point = after < end && *after == '.';
    if (has_point) after = skip_digits(after + 1, end);
    if (after - at == (has_point ? 1 : 0)) return nullptr;
    if (after == end) return after;
    if (is_exponent_letter(*after)) {
        const char* digits = after + 1 + (end - after > 1 && is_sign(after[1]));
        after = skip_digits(digits, end);
        return after == digits ? nullptr : after;
    }
    if (has_point && is_sign(*after)) {  // 0.33004-101 is one number, 0.5-101.5 is two
        const char* tail = skip_digits(after + 1, end);
        if (tail - after == 4 && (tail == end || *tail != '.')) return tail;
    }
    return after;
}

const char* asterisks_end(const char* at, const char* end, int field_width) {
    const char* stop = field_width > 0 ? at + std::min<std::ptrdiff_t>(end - at, field_width * 3 / 2 + 1) : end;
    const char* after = at;
    while (after < stop && *after == '*') ++after;
    return field_width > 0 && after - at > field_width * 3 / 2 ? at + field_width : after;
}

#if defined(__x86_64__)

struct Classes {
    u64 space = 0, mantissa = 0, sign = 0, letter = 0;
};

[[gnu::target("avx2")]] inline u64 equal_mask(__m256i bytes, char c) {
    return static_cast<std::uint32_t>(_mm256_movemask_epi8(_mm256_cmpeq_epi8(bytes, _mm256_set1_epi8(c))));
}

[[gnu::target("avx2")]] inline u64 range_mask(__m256i bytes, char low, char high) {
    const __m256i above = _mm256_sub_epi8(bytes, _mm256_set1_epi8(low));
    return equal_mask(_mm256_subs_epu8(above, _mm256_set1_epi8(static_cast<char>(high - low))), 0);
}

// Counts words 64 bytes at a time, for as long as each is plainly one number. `at` is not inside one.
[[gnu::target("avx2,popcnt")]] const char* count_plain_words(const char* at, const char* stop,
                                                             std::int64_t limit, std::int64_t& count) {
    const char* counted_to = at;
    u64 word_carry = 0, mantissa_carry = 0;
    for (; stop - at >= 64; at += 64) {
        Classes is;
        for (int half = 0; half < 64; half += 32) {
            const __m256i bytes = _mm256_loadu_si256(reinterpret_cast<const __m256i*>(at + half));
            is.space |= (equal_mask(bytes, ' ') | range_mask(bytes, '\t', '\r')) << half;
            is.mantissa |= (range_mask(bytes, '0', '9') | equal_mask(bytes, '.')) << half;
            is.sign |= (equal_mask(bytes, '-') | equal_mask(bytes, '+')) << half;
            is.letter |= equal_mask(_mm256_or_si256(bytes, _mm256_set1_epi8(0x21)), 'e') << half;
        }
        const u64 after_mantissa = is.mantissa << 1 | mantissa_carry;
        if (~(is.space | is.mantissa | (is.sign & ~after_mantissa) | (is.letter & after_mantissa))) break;
        const u64 ends = is.space & (~is.space << 1 | word_carry);
        const int found = __builtin_popcountll(ends);
        if (count + found > limit) break;
        count += found;
        if (ends) counted_to = at + 63 - __builtin_clzll(ends);
        word_carry = ~is.space >> 63;
        mantissa_carry = is.mantissa >> 63;
    }
    return counted_to;
}

bool has_avx2() { return __builtin_cpu_supports("avx2"); }

#else

const char* count_plain_words(const char* at, const char*, std::int64_t, std::int64_t&) { return at; }
bool has_avx2() { return false; }

#endif

}  // namespace

const char* token_end(const char* at, const char* end, int field_width) {
    if (at == end) return nullptr;
    if (*at == '*') {
        const char* after = asterisks_end(at, end, field_width);
        return after - at > kMaxTokenLength ? nullptr : after;
    }
    const char* body = at + is_sign(*at);
    const char* after = decimal_end(body, end);
    if (!after || (after < end && *after == '#')) after = special_end(body, end);
    if (!after || after - at > kMaxTokenLength) return nullptr;
    return after == end || is_space(*after) || is_sign(*after) || *after == '*' ? after : nullptr;
}

double token_value(const char* at, const char* end) {
    const double nan = std::numeric_limits<double>::quiet_NaN();
    if (*at == '*') return nan;
    const u64 sign = *at == '-' ? kSignBit : 0;
    at += is_sign(*at);
    if (skip_word(at, end, "inf") || skip_word(at, end, "1.#inf")) return double_of(sign | kInfinityBits);
    if ((*at | 0x20) == 'n' || skip_word(at, end, "1.#")) return nan;

    char text[kMaxTokenLength + 16];
    int length = 0, exponent = 0;
    u64 digits = 0;
    for (bool fraction = false; at < end && (is_digit(*at) || *at == '.'); ++at) {
        if (*at == '.') {
            fraction = true;
            continue;
        }
        exponent -= fraction;
        if (length == 0 && *at == '0') continue;
        text[length++] = *at;
        digits = digits * 10 + static_cast<u64>(*at - '0');
    }
    if (at < end) {
        at += is_exponent_letter(*at);
        const bool negative = *at == '-';
        int written = 0;
        for (at += is_sign(*at); at < end; ++at) written = std::min(written * 10 + (*at - '0'), 99999);
        exponent += negative ? -written : written;
    }
    if (length <= kMaxDigits) return double_of(sign | bits_of(from_decimal(digits, exponent)));
    std::snprintf(text + length, sizeof text - static_cast<std::size_t>(length), "e%d", exponent);
    return double_of(sign | bits_of(std::strtod(text, nullptr)));
}

Scan scan_numbers(const char* text, std::size_t size, std::int64_t limit, int field_width, bool is_last,
                  bool strict) {
    const std::size_t margin = is_last ? 0 : std::min<std::size_t>(size, 2 * kMaxTokenLength);
    const char *end = text + size, *stop = end - margin, *at = text;
    const bool vectorised = !strict && has_avx2();
    const char* retry_vectors_at = text;
    Scan scan;
    while (scan.count < limit) {
        if (vectorised && at >= retry_vectors_at) {
            at = count_plain_words(at, stop, limit, scan.count);
            retry_vectors_at = at + std::min<std::ptrdiff_t>(end - at, 512);
            if (scan.count == limit) break;
        }
        const char* start = at;
        while (start < end && is_space(*start)) ++start;
        if (start >= stop) break;
        const char* after = token_end(start, end, field_width);
        if (!after) {
            scan.blocked = true;
            break;
        }
        scan.overflows += *start == '*';
        ++scan.count;
        at = after;
    }
    scan.end = static_cast<std::size_t>(at - text);
    return scan;
}

std::vector<Token> split_numbers(const char* text, std::size_t size, std::int64_t limit, int field_width) {
    std::vector<Token> tokens;
    const char* end = text + size;
    for (const char* at = text; static_cast<std::int64_t>(tokens.size()) < limit;) {
        while (at < end && is_space(*at)) ++at;
        const char* after = token_end(at, end, field_width);
        if (!after) break;
        tokens.push_back({static_cast<std::size_t>(at - text), static_cast<std::size_t>(after - text)});
        at = after;
    }
    return tokens;
}

}  // namespace qcv
