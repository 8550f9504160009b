// Encoder only: finds the number style that a chunk was printed in.
//
// For a sample of the values, it finds the fewest digits that spell each. It then prices every style: a value
// costs the style's digits, or far more as an exception if those are too few. The cheapest style numbers the
// whole chunk, and binary is the choice if none is cheaper than the bits themselves.
#include <array>
#include <unordered_map>

#include "lattice.hpp"

namespace qcv::dense {
namespace {

constexpr std::size_t kSampleSize = 600;
constexpr double kDigitBits = 3.32, kExceptionBits = 80, kBinaryBits = 52;

bool in_decimal_range(u64 magnitude) { return magnitude >= bits_of(1e-279) && magnitude <= bits_of(1e279); }

// The fewest digits that spell the value, or kMaxPrecision + 1.
int shortest_precision(double value, int& decade) {
    for (int precision = Lattice::kMaxPrecision - 1; precision <= Lattice::kMaxPrecision; ++precision) {
        Scientific text = to_scientific(value, precision);
        decade = text.exponent;
        if (from_decimal(text.digits, decade - precision + 1) != value) continue;
        for (; text.digits % 10 == 0; text.digits /= 10) --precision;
        return precision;
    }
    return Lattice::kMaxPrecision + 1;
}

// Distinct magnitudes, since repeats cost the same in every style.
std::vector<u64> sample_magnitudes(const std::vector<u64>& words) {
    std::vector<u64> sample;
    const std::size_t stride = words.size() / kSampleSize + 1;
    for (std::size_t start = 0; start < words.size(); start += stride) {
        const std::size_t size = std::min(stride, words.size() - start);
        for (std::size_t i = 0; i < size; ++i) {
            const u64 magnitude = magnitude_of(words[start + (i + start / stride * 7919) % size]);
            if (!in_decimal_range(magnitude) || (!sample.empty() && magnitude == sample.back())) continue;
            sample.push_back(magnitude);
            break;
        }
    }
    std::sort(sample.begin(), sample.end());
    sample.erase(std::unique(sample.begin(), sample.end()), sample.end());
    return sample;
}

Lattice cheapest_style(const std::vector<u64>& sample) {
    std::array<double, Lattice::kMaxPrecision + 1> significant{};
    std::array<double, Lattice::kMaxDecimals + 1> fixed{};
    for (const u64 magnitude : sample) {
        int decade = 0;
        const int needed = shortest_precision(double_of(magnitude), decade);
        for (int digits = 1; digits <= Lattice::kMaxPrecision; ++digits)
            significant[digits] += digits >= needed ? kDigitBits * digits - 2.2 : kExceptionBits;
        for (int decimals = 0; decimals <= Lattice::kMaxDecimals; ++decimals) {
            const int digits = decade + 1 + decimals;
            fixed[decimals] += digits >= needed && digits <= 18 ? kDigitBits * digits - 2.2 : kExceptionBits;
        }
    }
    Lattice best;
    double least = kBinaryBits * static_cast<double>(sample.size());
    const auto consider = [&](Style style, int digits, double cost) {
        if (cost >= least) return;
        least = cost;
        best.style = style;
        best.digits = digits;
    };
    for (int d = 0; d <= Lattice::kMaxDecimals; ++d) consider(Style::Fixed, d, fixed[d]);
    for (int d = 1; d <= Lattice::kMaxPrecision; ++d) consider(Style::Significant, d, significant[d]);
    return best;
}

// The value's place among those of the style, from 1, or 0 if the style cannot spell it.
u64 regular_number(const Lattice& lattice, u64 magnitude) {
    if (!in_decimal_range(magnitude)) return 0;
    const double value = double_of(magnitude);
    if (lattice.style == Style::Fixed) {
        u64 units;
        const bool exact = try_scale(value, lattice.digits, units) && units < kPow10[18] &&
                           from_decimal(units, -lattice.digits) == value;
        return exact ? units : 0;
    }
    const Scientific text = to_scientific(value, lattice.digits);
    if (from_decimal(text.digits, text.exponent - lattice.digits + 1) != value) return 0;
    return (text.exponent - lattice.first_decade) * lattice.decade_size() + text.digits -
           kPow10[lattice.digits - 1] + 1;
}

void number_decimals(Lattice& lattice, std::vector<u64>& words) {
    if (lattice.style == Style::Significant) {
        u64 least = bits_of(1e279);
        for (const u64 word : words)
            if (in_decimal_range(magnitude_of(word))) least = std::min(least, magnitude_of(word));
        lattice.first_decade = to_scientific(double_of(least), lattice.digits).exponent;
    }
    std::unordered_map<u64, u64> exception_numbers;
    std::vector<bool> regular(words.size());
    for (std::size_t i = 0; i < words.size(); ++i) {
        const u64 magnitude = magnitude_of(words[i]);
        if (magnitude == 0) continue;
        u64 number = regular_number(lattice, magnitude);
        regular[i] = number != 0;
        if (number == 0) {
            const auto [entry, added] = exception_numbers.try_emplace(magnitude, lattice.first_regular());
            if (added) lattice.exceptions.push_back(magnitude);
            number = entry->second;
        }
        words[i] = (words[i] & kSignBit) | number;
    }
    if (lattice.exceptions.empty()) return;
    for (std::size_t i = 0; i < words.size(); ++i)
        if (regular[i]) words[i] += lattice.exceptions.size();
}

void measure_range(Lattice& lattice, const std::vector<u64>& codes) {
    u64 below_smallest = ~u64{0};
    for (const u64 code : codes) {
        lattice.largest = std::max(lattice.largest, magnitude_of(code));
        below_smallest = std::min(below_smallest, magnitude_of(code) - 1);
    }
    lattice.smallest = below_smallest + 1;
}

}  // namespace

Lattice fit_floats(std::vector<u64>& words) {
    Lattice lattice = cheapest_style(sample_magnitudes(words));
    if (lattice.style != Style::Binary) number_decimals(lattice, words);
    measure_range(lattice, words);
    return lattice;
}

Lattice fit_integers(std::vector<u64>& words, Style style) {
    Lattice lattice;
    lattice.style = style;
    u64 previous = 0;
    for (u64& word : words) {
        const u64 value = word - previous;
        if (style == Style::Difference) previous = word;
        word = value & kSignBit ? ~value | kSignBit : value;
    }
    measure_range(lattice, words);
    return lattice;
}

}  // namespace qcv::dense
