// How a sequence of numbers is spelled. docs/specifications/layouts.md defines each field.
#pragma once

#include <algorithm>
#include <cstdint>
#include <string>
#include <utility>

namespace qcv {

enum class Notation {
    Float64,
    Int32,
    Integer,
    Fixed,
    Scientific,
    Fortran,
    General,
    Shortest,
    FortranGeneral
};
enum class LeadingZero { Always, PositiveOnly, Never };

constexpr int kMaxDecimals = 60;
constexpr int kMaxWidth = 200;
constexpr std::size_t kMaxGap = 200;
constexpr std::size_t kCellRoom = 1024;  // no spelled cell is longer, scratch writes included

struct Layout {
    Notation notation = Notation::Float64;
    int decimals = 0;
    char letter = 'E';
    int exponent_digits = 2;
    bool drops_letter = false;
    LeadingZero leading_zero = LeadingZero::Always;
    bool plus = false;
    int width = 0;
    std::int64_t per_line = 1, row = 0, shift = 0;
    std::string gap, line_gap, row_gap;

    bool is_binary() const { return notation == Notation::Float64 || notation == Notation::Int32; }
    // Sign, one digit, point, decimals and perhaps an exponent, all within 64 bits: what the fast paths take.
    bool is_usual(std::size_t longest_gap) const {
        return (notation == Notation::Fixed || notation == Notation::Scientific ||
                notation == Notation::Fortran) &&
               decimals >= 1 && decimals <= 18 && !plus &&
               (leading_zero == LeadingZero::Always || has_sign_for_zero()) &&
               std::max({gap.size(), line_gap.size(), row_gap.size()}) <= longest_gap;
    }
    // As Fortran prints where there is no room for both: the minus sign takes the place of the leading zero.
    bool has_sign_for_zero() const {
        return notation == Notation::Fortran && leading_zero == LeadingZero::PositiveOnly;
    }
    void validate() const;  // throws std::invalid_argument
};

// White space, with its first eight bytes as a word for the fast paths.
struct Gap {
    const char* text;
    std::size_t size;
    std::uint64_t word = 0, mask = 0;

    explicit Gap(const std::string& from) : text(from.data()), size(from.size()) {
        for (std::size_t i = 0; i < std::min<std::size_t>(size, 8); ++i) {
            word |= std::uint64_t{static_cast<unsigned char>(text[i])} << 8 * i;
            mask |= std::uint64_t{0xff} << 8 * i;
        }
    }
};

// Gives the white space before each number in turn, starting at number `first`.
class GapSequence {
public:
    GapSequence(const Layout& layout, std::int64_t first)
        : gap_(layout.gap),
          line_gap_(layout.line_gap),
          row_gap_(layout.row_gap),
          per_line_(layout.per_line),
          row_(layout.row ? layout.row : INT64_MAX) {
        const std::int64_t in_row = (first + layout.shift) % row_;
        left_in_row_ = in_row || !layout.row ? row_ - in_row : 0;
        left_in_line_ = (per_line_ - in_row % per_line_) % per_line_;
    }

    // The next gap, and for how many numbers in a row it is certain to stay the same.
    std::pair<const Gap&, std::int64_t> peek_alike() const {
        if (!left_in_row_) return {row_gap_, 1};
        if (!left_in_line_) return {line_gap_, per_line_ == 1 ? left_in_row_ : 1};
        return {gap_, std::min(left_in_line_, left_in_row_)};
    }

    void skip_alike(std::int64_t count) {
        if (!count) return;
        if (!left_in_line_ || !left_in_row_) left_in_line_ = per_line_ == 1 ? count : per_line_;
        if (!left_in_row_) left_in_row_ = row_;
        left_in_row_ -= count, left_in_line_ -= count;
    }

    // How many numbers from here on fill lines that all start with line_gap(), but for a short last one.
    std::int64_t in_whole_lines() const { return left_in_line_ ? 0 : left_in_row_; }
    void skip_lines(std::int64_t numbers) { left_in_row_ -= numbers; }

    std::int64_t per_line() const { return per_line_; }
    const Gap& inner_gap() const { return gap_; }
    const Gap& line_gap() const { return line_gap_; }

    const Gap& next() {
        const Gap& gap = peek_alike().first;
        skip_alike(1);
        return gap;
    }

private:
    Gap gap_, line_gap_, row_gap_;
    std::int64_t per_line_, row_, left_in_row_, left_in_line_;
};

// Writes the number alone, with the blanks that Fortran's G may close it with, and returns its end. Needs
// kCellRoom bytes at `out`, as does write_cell.
char* write_number(char* out, double value, const Layout& layout);

// Writes the gap, then the number right-aligned in the layout's width.
char* write_cell(char* out, double value, const Layout& layout, const Gap& gap);

}  // namespace qcv
