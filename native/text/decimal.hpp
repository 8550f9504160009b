// Correctly rounded conversion between doubles and decimal digits.
//
// Every result is defined by exact arithmetic (round to nearest, ties to even), so it is the same
// on every machine. A 128-bit product decides nearly all cases; the standard library gets the rest.
#pragma once

#include <charconv>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>

namespace qcv {

using u64 = std::uint64_t;
__extension__ using u128 = unsigned __int128;

constexpr u64 kSignBit = u64{1} << 63;
constexpr u64 kInfinityBits = u64{0x7ff} << 52;
constexpr int kMaxDigits = 19;

inline constexpr u64 kPow10[20] = {
    1ull, 10ull, 100ull, 1000ull, 10000ull, 100000ull, 1000000ull, 10000000ull, 100000000ull,
    1000000000ull, 10000000000ull, 100000000000ull, 1000000000000ull, 10000000000000ull,
    100000000000000ull, 1000000000000000ull, 10000000000000000ull, 100000000000000000ull,
    1000000000000000000ull, 10000000000000000000ull};

inline u64 bits_of(double value) {
    u64 bits;
    std::memcpy(&bits, &value, sizeof bits);
    return bits;
}

inline double double_of(u64 bits) {
    double value;
    std::memcpy(&value, &bits, sizeof value);
    return value;
}

namespace detail {

constexpr int kPowerRange = 350;

// 10^k is just above (high * 2^64 + low) * 2^(exponent - 127), by less than two units of `low`.
struct Power {
    u64 high = 0, low = 0;
    int exponent = 0;
};

struct PowerTable {
    Power powers[2 * kPowerRange + 1] = {};

    constexpr PowerTable() {
        for (int direction = -1; direction <= 1; direction += 2) {
            u64 limbs[3] = {0, 0, kSignBit};  // 64 guard bits absorb the truncations
            int exponent = 0;
            for (int k = 0; k <= kPowerRange; ++k) {
                powers[kPowerRange + direction * k] = Power{limbs[2], limbs[1], exponent};
                exponent += direction > 0 ? times_ten(limbs) : over_ten(limbs);
            }
        }
    }

    static constexpr int normalise(const u64 (&wide)[4], u64 (&limbs)[3]) {
        const int zeros = __builtin_clzll(wide[3]);
        for (int i = 0; i < 3; ++i) limbs[i] = wide[i + 1] << zeros | wide[i] >> (64 - zeros);
        return zeros;
    }

    static constexpr int times_ten(u64 (&limbs)[3]) {
        u64 wide[4] = {};
        u128 carry = 0;
        for (int i = 0; i < 3; ++i) {
            carry += u128{limbs[i]} * 10;
            wide[i] = static_cast<u64>(carry);
            carry >>= 64;
        }
        wide[3] = static_cast<u64>(carry);
        return 64 - normalise(wide, limbs);
    }

    static constexpr int over_ten(u64 (&limbs)[3]) {
        u64 wide[4] = {0, limbs[0], limbs[1], limbs[2]};
        u128 rest = 0;
        for (int i = 3; i >= 0; --i) {
            rest = rest << 64 | wide[i];
            wide[i] = static_cast<u64>(rest / 10);
            rest %= 10;
        }
        return -normalise(wide, limbs);
    }
};

inline constexpr PowerTable kPowers{};

// The top 128 bits of `factor` times the power's mantissa, at most four units too small.
inline u128 scale(u64 factor, const Power& power) {
    return u128{factor} * power.high + (u128{factor} * power.low >> 64);
}

// digits * 10^exponent, of whose `high` a double drops the last bits. `biased` is its exponent field.
struct Product {
    u64 high, low;
    int dropped, biased;
};

inline Product multiply(u64 digits, int exponent) {
    const Power& power = kPowers.powers[exponent + kPowerRange];
    const int zeros = __builtin_clzll(digits);
    const u128 product = scale(digits << zeros, power);
    const int top = static_cast<int>(product >> 127);
    return {static_cast<u64>(product >> 64), static_cast<u64>(product), 10 + top, power.exponent + 63 - zeros + top + 1023};
}

// No decimal point is printed, so the locale cannot matter.
[[gnu::noinline]] inline double from_decimal_exact(u64 digits, int exponent) {
    char text[48];
    std::snprintf(text, sizeof text, "%llue%d", static_cast<unsigned long long>(digits), exponent);
    return std::strtod(text, nullptr);
}

}  // namespace detail

// The double nearest to digits * 10^exponent.
inline double from_decimal(u64 digits, int exponent) {
    if (digits == 0) return 0.0;
    if (exponent < -detail::kPowerRange || exponent > detail::kPowerRange)
        return detail::from_decimal_exact(digits, exponent);
    const auto [high, low, dropped, biased] = detail::multiply(digits, exponent);
    const u64 half = u64{1} << (dropped - 1), rest = high & (2 * half - 1);
    const bool near_tie = rest + (low >> 63) == half && low + 8 <= 8;
    if (near_tie || biased < 1 || biased > 2045) return detail::from_decimal_exact(digits, exponent);
    return double_of((static_cast<u64>(biased - 1) << 52) + ((high >> (dropped - 1)) + 1) / 2);
}

// from_decimal for digits that are not 0, and an exponent of at most 310 either way. False, with `value`
// unspecified, unless the double is normal and surely lies within half a unit of the last digit.
inline bool from_decimal_closely(u64 digits, int exponent, double& value) {
    const auto [high, low, dropped, biased] = detail::multiply(digits, exponent);
    // In units of 2^-64 of the double's last bit. The bound stays below a half, so a tie fails too.
    const u64 rest = high << (64 - dropped) | low >> dropped, error = rest >> 63 ? 0 - rest : rest;
    const int finer = dropped + 1 - __builtin_clzll(digits);
    const u64 bound = finer <= 0 ? kSignBit : detail::kPowers.powers[exponent + detail::kPowerRange].high >> finer;
    value = double_of((static_cast<u64>(biased - 1) << 52) + (high >> dropped) + (rest >> 63));
    return error < bound - 8 && biased >= 1 && biased <= 2045;
}

// Sets `digits` to |value| * 10^shift rounded to an integer. False, with `digits` unspecified, if the
// product is too close to a tie to call, or may exceed 2^63; `value` must be finite.
inline bool try_scale(double value, int shift, u64& digits) {
    const u64 bits = bits_of(value) & ~kSignBit;
    digits = 0;
    if (bits == 0) return true;
    if (shift < -detail::kPowerRange || shift > detail::kPowerRange) return false;
    const int biased = static_cast<int>(bits >> 52);
    const u64 mantissa = biased ? (bits & ((u64{1} << 52) - 1)) | u64{1} << 52 : bits << 1;
    const int zeros = __builtin_clzll(mantissa);
    const detail::Power& power = detail::kPowers.powers[shift + detail::kPowerRange];
    const int fraction_bits = 1075 + 63 + zeros - biased - power.exponent;
    if (fraction_bits < 65) return false;
    if (fraction_bits > 129) return true;
    const u128 product = detail::scale(mantissa << zeros, power);
    const u128 fixed = fraction_bits < 128 ? product >> (fraction_bits - 64)
                                           : product >> 64 >> (fraction_bits - 128);
    const u64 fraction = static_cast<u64>(fixed);
    digits = static_cast<u64>(fixed >> 64) + (fraction >> 63);
    return fraction - (kSignBit - 8) > 8;
}

// digits * 10^(exponent - precision + 1), where `digits` has exactly `precision` digits, or is 0.
struct Scientific {
    u64 digits;
    int exponent;
};

namespace detail {

[[gnu::noinline]] inline Scientific to_scientific_exact(double magnitude, int precision) {
    char text[48];
    const char* end =
        std::to_chars(text, text + sizeof text, magnitude, std::chars_format::scientific, precision - 1).ptr;
    Scientific result{0, 0};
    const char* at = text;
    for (; *at != 'e'; ++at)
        if (*at != '.') result.digits = result.digits * 10 + static_cast<u64>(*at - '0');
    std::from_chars(at + (at[1] == '+' ? 2 : 1), end, result.exponent);
    return result;
}

}  // namespace detail

// |value| as printf's %.{precision - 1}e gives it. `value` is finite; precision is 1 to kMaxDigits.
inline Scientific to_scientific(double value, int precision) {
    const u64 bits = bits_of(value) & ~kSignBit;
    if (bits == 0) return {0, 0};
    const int binary = static_cast<int>(bits >> 52) - 1023;
    if (binary > -1023) {
        int exponent = (binary * 315653) >> 20;  // floor(log10(2^binary))
        const detail::Power& next = detail::kPowers.powers[exponent + 1 + detail::kPowerRange];
        const u64 mantissa = bits << 11 | kSignBit;
        exponent += (next.exponent == binary) & (mantissa > next.high);
        u64 digits;
        if (try_scale(value, precision - 1 - exponent, digits)) {
            if (digits == kPow10[precision]) return {digits / 10, exponent + 1};
            return {digits, exponent};
        }
    }
    return detail::to_scientific_exact(double_of(bits), precision);
}

}  // namespace qcv
