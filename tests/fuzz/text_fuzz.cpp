// Holds the text kernels to from_chars and to_chars, and to each other, on random and mutated input.
// Usage: text_fuzz SEED ITERATIONS
#include <cmath>
#include <cstdio>
#include <memory>
#include <random>
#include <vector>

#include "filters/filters.hpp"
#include "text/decimal.hpp"
#include "text/tokens.hpp"
#include "text/transcode.hpp"

using namespace qcv;

namespace {

std::mt19937_64 random_bits;

int below(int count) { return static_cast<int>(random_bits() % static_cast<u64>(count)); }

void check(bool condition, const char* what, const std::string& input) {
    if (condition) return;
    std::fprintf(stderr, "%s: [%.300s]\n", what, input.c_str());
    std::exit(1);
}

double any_double() {
    const double sign = below(2) ? -1 : 1;
    switch (below(8)) {
        case 0:
            return double_of(random_bits());
        case 1:
            return sign * double_of(random_bits() >> (12 + below(52)));  // subnormal
        case 2:
            return sign * std::ldexp(below(4096), below(40) - 30);  // ties when printed
        case 3:
            return sign * double_of(bits_of(std::pow(10.0, below(80) - 40)) + static_cast<u64>(below(5)) - 2);
        case 4:
            return sign * 0.0;
        default:
            return sign * static_cast<double>(random_bits() >> below(64)) * std::pow(10.0, below(30) - 30);
    }
}

std::string printed(double value, std::chars_format format, int decimals) {
    char text[512];
    return {text, std::to_chars(text, text + sizeof text, value, format, decimals).ptr};
}

double standard_value(const std::string& word) {
    double value;
    const bool in_range = std::from_chars(word.data(), word.data() + word.size(), value).ec == std::errc();
    return in_range ? value : std::strtod(word.c_str(), nullptr);
}

void check_ties() {
    const u64 halfway = (random_bits() >> 11 | u64{1} << 52) * 2 + 1;  // between two doubles
    const int places = below(4);
    const u64 digits = halfway * static_cast<u64>(std::pow(5, places)) + static_cast<u64>(below(3)) - 1;
    const std::string word = std::to_string(digits) + "e-" + std::to_string(places);
    check(from_decimal(digits, -places) == standard_value(word), "a tie is rounded wrongly", word);
}

// Exactly sized, so that the sanitizer sees any step outside.
std::unique_ptr<char[]> tight_copy(const std::string& text) {
    auto copy = std::make_unique<char[]>(text.size());
    std::copy(text.begin(), text.end(), copy.get());
    return copy;
}

std::string rendered(const std::vector<double>& values, Span span, const Layout& layout,
                     const std::string& patches, std::size_t size) {
    const auto out = std::make_unique<char[]>(size);
    render_span(values.data(), span, layout, patches, out.get(), size);
    return {out.get(), size};
}

Layout any_layout() {
    Layout layout;
    layout.notation = static_cast<Notation>(2 + below(7));
    layout.decimals = 1 + below(21), layout.letter = "EeD"[below(3)], layout.exponent_digits = 2 + !below(4);
    layout.drops_letter = below(2), layout.plus = !below(10);
    layout.leading_zero = static_cast<LeadingZero>(below(4) ? 0 : below(3));
    layout.width = below(4) ? layout.decimals + 7 + below(5) : below(40);
    layout.per_line = 1 + below(7), layout.row = below(2) * below(30), layout.shift = below(2) * below(30);
    layout.gap = std::string(static_cast<std::size_t>(1 + below(2) * below(10)), ' ');
    layout.line_gap = below(2) ? "\n" : " \r\n ", layout.row_gap = below(2) ? "\n" : "\n\n";
    return layout;
}

// Text that the standard library printed must parse as it parses it, and print again without help.
void check_against_standard(Layout layout) {
    const bool is_fixed = below(2);
    layout.notation = is_fixed ? Notation::Fixed : Notation::Scientific;
    layout.letter = 'e', layout.exponent_digits = 2, layout.drops_letter = layout.plus = false;
    layout.leading_zero = LeadingZero::Always;
    const auto format = is_fixed ? std::chars_format::fixed : std::chars_format::scientific;
    const Span span{1, 60};
    GapSequence gaps(layout, span.first);
    std::vector<double> values, expected, parsed(60);
    std::string text, patches;
    while (values.size() < 60) {
        if (const double value = any_double(); std::isfinite(value)) {
            const std::string word = printed(value, format, layout.decimals);
            const Gap& gap = gaps.next();
            text.append(gap.text, gap.size)
                .append(std::max<std::size_t>(layout.width, word.size()) - word.size(), ' ') += word;
            values.push_back(value), expected.push_back(standard_value(word));
        }
    }
    check(rendered(values, span, layout, "", text.size()) == text, "printed unlike to_chars", text);
    parse_span({tight_copy(text).get(), text.size()}, 0, text.size(), span, layout, 0, parsed.data(),
               patches);
    check(!std::memcmp(parsed.data(), expected.data(), 60 * sizeof(double)), "parsed unlike from_chars",
          text);
    check(rendered(parsed, span, layout, patches, text.size()) == text, "did not come back", text);
}

// Narrow cells are printed in blocks. format_cells takes no fast path, and is itself held to to_chars.
void check_narrow(Layout layout) {
    layout.notation = below(2) ? Notation::Scientific : Notation::Fortran;
    layout.decimals = 1 + below(8), layout.exponent_digits = 2,
    layout.gap.resize(static_cast<std::size_t>(below(2)));
    layout.width = std::min(16, layout.decimals + 7 + below(4));
    const int oddness = 1 + below(400);
    std::vector<double> values(static_cast<std::size_t>(below(700)));
    for (double& value : values) {
        const u64 limit = kPow10[layout.decimals + below(2)];
        const u64 digits = below(4) ? random_bits() % limit : limit - static_cast<u64>(below(3));
        const double nudge = below(oddness) ? 1 : 1 + (below(21) - 10) * 0.1 / static_cast<double>(limit);
        value = below(oddness) ? (below(2) ? -nudge : nudge) * from_decimal(digits, below(198) - 106)
                               : any_double();
    }
    const Span span{1, static_cast<std::int64_t>(values.size())};
    const std::string text = format_cells(values.data(), span, layout);
    check(rendered(values, span, layout, "", text.size()) == text, "a block is printed wrongly", text);
}

// Fortran's G, spelt from what the standard library prints. It must parse without a patch.
void check_general(Layout layout) {
    layout.notation = Notation::FortranGeneral, layout.decimals = 1 + below(15);
    layout.plus = false, layout.leading_zero = LeadingZero::Always;
    Layout exponential = layout;
    exponential.notation = Notation::Fortran;
    std::vector<double> values(40), parsed(40);
    for (double& value : values) {
        value = below(4) ? (below(200001) - 100000) * std::pow(10.0, below(24) - 9) : any_double();
        if (!std::isnormal(value) || std::abs(value) > 1e300) value = 0;
        const std::string scientific = printed(value, std::chars_format::scientific, layout.decimals - 1);
        const int whole = 1 + std::stoi(scientific.substr(scientific.find('e') + 1));
        char cell[kCellRoom];
        std::string expected(cell, write_number(cell, value, exponential));
        if (whole >= 0 && whole <= layout.decimals) {
            expected = printed(value, std::chars_format::fixed, layout.decimals - whole);
            if (whole == layout.decimals) expected += '.';
            expected.append(static_cast<std::size_t>(layout.exponent_digits + 2), ' ');
        }
        check(std::string(cell, write_number(cell, value, layout)) == expected, "G is spelt wrongly",
              expected);
    }
    const Span span{1, 40};
    const std::string text = format_cells(values.data(), span, layout);
    std::string patches;
    parse_span({tight_copy(text).get(), text.size()}, 0, text.size(), span, layout, 0, parsed.data(),
               patches);
    check(patches.empty() && rendered(parsed, span, layout, "", text.size()) == text, "G needed patches",
          text);
}

void mutate(std::string& text) {
    for (int edits = below(4); edits > 0 && !text.empty(); --edits) {
        const auto at = static_cast<std::size_t>(below(static_cast<int>(text.size())));
        const char character =
            below(8) ? "0123456789+-,. \n\tEeD*#n"[below(23)] : static_cast<char>(below(256));
        const int how = below(4);
        if (how == 0)
            text.erase(at, 1);
        else if (how == 1)
            text.insert(at, static_cast<std::size_t>(1 + below(2) * below(30)), character);
        else
            text[at] = character;
    }
}

// Whatever parses must have the values of the plain tokenizer, and come back exactly.
void check_mutated(const Layout& layout) {
    std::vector<double> values(static_cast<std::size_t>(below(80)));
    for (double& value : values) value = below(3) ? (below(2000) - 1000) / 999.0 : any_double();
    const std::int64_t first = below(2) * below(100), count = static_cast<std::int64_t>(values.size());
    std::string text = format_cells(values.data(), {first, count}, layout), patches;
    mutate(text);
    const auto copy = tight_copy(text);
    const int width = below(2) * layout.width;
    const auto tokens = split_numbers(copy.get(), text.size(), INT64_MAX, width);
    const Scan strict = scan_numbers(copy.get(), text.size(), INT64_MAX, width, true, true);
    const Scan quick = scan_numbers(copy.get(), text.size(), INT64_MAX, width, true, false);
    check(strict.count == static_cast<std::int64_t>(tokens.size()), "scan and split differ", text);
    check(strict.blocked || (quick.count == strict.count && quick.end == strict.end), "the scans differ",
          text);

    for (const Span span : {Span{first, strict.count}, Span{first, count}}) {
        const std::size_t size = span.count == strict.count ? strict.end : text.size();
        values.assign(static_cast<std::size_t>(span.count), 0), patches.clear();
        try {
            parse_span({copy.get(), text.size()}, 0, size, span, layout, width, values.data(), patches);
        } catch (const BadNumber&) {
            check(span.count != strict.count, "numbers were refused", text);
            continue;
        }
        check(span.count == strict.count, "a wrong count was accepted", text);
        for (std::size_t i = 0; i < tokens.size(); ++i)
            check(
                bits_of(values[i]) == bits_of(token_value(&copy[tokens[i].start], &copy[0] + tokens[i].end)),
                "a fast path gave another value", text);
        check(rendered(values, span, layout, patches, size) == text.substr(0, size), "did not come back",
              text);
        mutate(patches);
        try {
            rendered(values, span, any_layout(), patches, size);
        } catch (const std::invalid_argument&) {
        }
    }
}

// Cells of a fixed width are read in blocks, with the values of the plain tokenizer and no needless patch.
void check_blocks(Layout layout) {
    layout.notation = static_cast<Notation>(3 + below(3));
    layout.decimals = 1 + below(18), layout.plus = false;
    layout.leading_zero = below(2) ? LeadingZero::Always : LeadingZero::PositiveOnly;
    const int tail = layout.notation == Notation::Fixed ? 0 : 2 + layout.exponent_digits;
    layout.width = std::min(32, layout.decimals + tail + 2 + below(2) + below(2) * below(14));
    layout.gap.resize(static_cast<std::size_t>(below(2))), layout.row *= 1 + below(12);
    if (!below(8)) layout.per_line = 1 + below(300);
    std::vector<double> values(static_cast<std::size_t>(below(700)));
    const int reach = below(4) ? 32 : 340, spoilt = below(2) * below(100);
    for (double& value : values) {
        const u64 limit = kPow10[1 + below(layout.decimals + 1)];
        const u64 digits =
            below(10) ? random_bits() % limit : below(2) * (limit - static_cast<u64>(below(2)));
        value = (below(2) ? -1 : 1) *
                from_decimal(digits, tail ? below(reach + reach / 2) - reach : -layout.decimals);
    }
    const Span span{1 + below(50), static_cast<std::int64_t>(values.size())};
    std::string text = format_cells(values.data(), span, layout), patches;
    if (const auto at = text.find("+00"); at < text.size() && !below(4)) text[at] = '-';
    // A long number whose last digit is changed may not be what its double prints as.
    for (auto at = text.find('.'); at < text.size(); at = text.find('.', at + 1))
        if (below(200) < spoilt)
            text[at + static_cast<std::size_t>(layout.decimals)] = static_cast<char>('0' + below(10));
    if (below(2)) mutate(text);
    const auto copy = tight_copy(text);
    const auto tokens = split_numbers(copy.get(), text.size(), INT64_MAX, 0);
    if (tokens.empty()) return;
    const Span found{span.first, static_cast<std::int64_t>(tokens.size())};
    const auto size = static_cast<std::size_t>(tokens.back().end);
    values.assign(tokens.size(), 0);
    const std::int64_t patch_count =
        parse_span({copy.get(), text.size()}, 0, size, found, layout, 0, values.data(), patches);
    std::int64_t misspelt = 0;
    for (std::size_t i = 0, start = 0; i < tokens.size(); start = static_cast<std::size_t>(tokens[i++].end)) {
        check(bits_of(values[i]) == bits_of(token_value(&copy[tokens[i].start], &copy[0] + tokens[i].end)),
              "a block gave another value", text);
        const std::string cell =
            format_cells(&values[i], {span.first + static_cast<std::int64_t>(i), 1}, layout);
        misspelt += cell != text.substr(start, static_cast<std::size_t>(tokens[i].end) - start);
    }
    check(patch_count == misspelt, "a block has other patches", text);
    check(rendered(values, found, layout, patches, size) == text.substr(0, size), "a block did not come back",
          text);
}

void check_filters() {
    const std::size_t item_size = below(2) ? 8 : 16,
                      count = static_cast<std::size_t>(1 + below(below(8) ? 70 : 3000));
    std::vector<std::uint8_t> items(count * item_size), planes(items.size()), back(items.size());
    const bool saturated = !below(4);
    for (auto& byte : items) byte = saturated ? 0xff : static_cast<std::uint8_t>(random_bits());
    shuffle(items.data(), planes.data(), count, item_size);
    unshuffle(planes.data(), back.data(), count, item_size);
    check(back == items && planes[4 * count - 1] == items[(count - 1) * item_size + 3], "shuffled wrongly",
          "");
    check(probe(items.data(), count, item_size).repeats <= 1, "more repeats than values", "");

    const std::size_t size = items.size() - static_cast<std::size_t>(below(2));
    std::uint32_t low = 0, high = 0;
    for (std::size_t i = 0; i < size; i += 2) {
        low += static_cast<std::uint32_t>(items[i] << 8 | (i + 1 < size ? items[i + 1] : 0));
        low = (low & 0xffff) + (low >> 16), high += low, high = (high & 0xffff) + (high >> 16);
    }
    check(fletcher32(items.data(), size) == (high << 16 | low), "a wrong checksum", "");
}

}  // namespace

int main(int argc, char** argv) {
    if (argc != 3) return 2;
    random_bits.seed(std::strtoull(argv[1], nullptr, 10));
    for (long left = std::atol(argv[2]); left > 0; --left) {
        check_ties();
        check_against_standard(any_layout());
        check_mutated(any_layout());
        if (left % 8 == 0) check_narrow(any_layout());
        if (left % 8 == 4) check_blocks(any_layout());
        if (left % 4 == 1) check_general(any_layout());
        check_filters();
    }
}
