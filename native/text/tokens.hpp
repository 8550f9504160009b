// Where numbers begin and end in text, and what they are worth.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace qcv {

constexpr std::ptrdiff_t kMaxTokenLength = 400;  // %f of the largest double fits

inline bool is_space(char c) { return c == ' ' || (c >= '\t' && c <= '\r'); }
inline bool is_digit(char c) { return c >= '0' && c <= '9'; }

// The end of the number that starts at `at`, or nullptr if none does. A number ends at white space,
// or where a signed number or an overflowed field touches it. A run of asterisks is one number
// per `field_width` characters.
const char* token_end(const char* at, const char* end, int field_width);

// The double nearest to a token that token_end accepted; NaN for asterisks.
double token_value(const char* at, const char* end);

struct Scan {
    std::size_t end = 0;         // just after the last number counted
    std::int64_t count = 0;
    std::int64_t overflows = 0;  // fields of asterisks among them
    bool blocked = false;        // a word stopped the count
};

// Counts up to `limit` numbers. Unless `is_last`, more text follows and numbers near the end are left.
// Unless `strict`, a malformed word made only of the characters of numbers may be counted too.
Scan scan_numbers(const char* text, std::size_t size, std::int64_t limit, int field_width, bool is_last,
                  bool strict);

struct Token {
    std::size_t start, end;
};

// The numbers at the start of `text`, up to `limit` of them or the first word.
std::vector<Token> split_numbers(const char* text, std::size_t size, std::int64_t limit, int field_width);

}  // namespace qcv
