#include "checkpoint.hpp"

#include <algorithm>
#include <charconv>
#include <cmath>

#include "tokens.hpp"

namespace qcv {
namespace {

constexpr std::size_t kTypeColumn = 43, kLongestHeader = 100;
constexpr std::string_view kCountMark = "   N=";
constexpr auto kNowhere = std::string_view::npos;

std::string_view trimmed(std::string_view text) {
    while (!text.empty() && is_space(text.front())) text.remove_prefix(1);
    while (!text.empty() && is_space(text.back())) text.remove_suffix(1);
    return text;
}

bool is_label(std::string_view text) {
    const auto is_printable = [](char c) { return c >= ' ' && c <= '~'; };
    return text.back() == ' ' && std::all_of(text.begin(), text.end(), is_printable) && text.find("N=") == kNowhere;
}

// Appends the numbers that make up all of `text`. An overflowed field is none.
bool parse_all(std::string_view text, std::vector<double>& values) {
    for (const char *at = text.data(), *end = at + text.size(); at < end;) {
        while (at < end && is_space(*at)) ++at;
        const char* after = token_end(at, end, 0);
        if (!after || *at == '*') return false;
        values.push_back(token_value(at, after));
        at = after;
    }
    return true;
}

bool is_integer(double value) { return std::abs(value) < 0x1p53 && std::floor(value) == value; }

bool read_body(std::string_view text, std::size_t most_parsed, bool strict, PlainRecord& record) {
    const std::string_view rest = text.substr(record.next);
    const Scan scan = scan_numbers(rest.data(), rest.size(), record.count, 0, true, strict);
    const std::size_t line_end = rest.find_first_not_of(" \r", scan.end);
    if (scan.count != record.count || scan.overflows || line_end == kNowhere || rest[line_end] != '\n') return false;
    const std::string_view body = trimmed(rest.substr(0, scan.end));
    record.start = static_cast<std::size_t>(body.data() - text.data());
    record.end = record.start + body.size();
    record.next += line_end + 1;
    if (body.size() > most_parsed) return true;
    auto& values = record.values;
    values.reserve(static_cast<std::size_t>(record.count));
    return parse_all(body, values) && values.size() == static_cast<std::size_t>(record.count) &&
           (record.type == 'R' || std::all_of(values.begin(), values.end(), is_integer));
}

}  // namespace

std::optional<PlainRecord> plain_record(std::string_view text, std::size_t at, std::int64_t most_numbers,
                                        std::size_t most_parsed, bool strict) {
    const std::size_t length = text.substr(at, kLongestHeader).find('\n');
    if (length == kNowhere || length < kTypeColumn + 3) return {};
    const std::string_view label = text.substr(at, kTypeColumn);
    std::string_view value = text.substr(at + kTypeColumn + 1, length - kTypeColumn - 1);
    PlainRecord record{trimmed(label), text[at + kTypeColumn], 0, at, 0, at + length + 1, {}};
    if (record.label.empty() || !is_label(label) || (record.type != 'I' && record.type != 'R') || value[0] != ' ')
        return {};

    const bool is_array = value.substr(0, kCountMark.size()) == kCountMark;
    value = trimmed(value.substr(is_array ? kCountMark.size() : 0));
    const char* const value_end = value.data() + value.size();
    if (!is_array) {
        record.end = static_cast<std::size_t>(value_end - text.data());
        if (!parse_all(value, record.values) || record.values.size() != 1) return {};
        return record;
    }
    const bool is_count = value.size() < 19 && std::from_chars(value.data(), value_end, record.count).ptr == value_end;
    if (!is_count || record.count < 1 || record.count > most_numbers || !read_body(text, most_parsed, strict, record))
        return {};
    return record;
}

}  // namespace qcv
