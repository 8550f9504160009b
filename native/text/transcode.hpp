// Numbers from source bytes, with the patches that make the way back exact, and that way back.
#pragma once

#include <stdexcept>
#include <string_view>

#include "layout.hpp"

namespace qcv {

struct BadNumber : std::runtime_error {
    std::size_t offset;
    explicit BadNumber(std::size_t at) : std::runtime_error("not a number"), offset(at) {}
};

// Numbers `first` to `first + count` of a slice. Number 0 has neither gap nor padding.
struct Span {
    std::int64_t first, count;
};

// Reads the numbers that fill text[start:end] into `values`. Every cell that `layout` would spell
// differently is appended to `patches`; returns how many were. Throws BadNumber, also for
// asterisks if `field_width` is negative.
std::int64_t parse_span(std::string_view text, std::size_t start, std::size_t end, Span span,
                        const Layout& layout, int field_width, double* values, std::string& patches);

// The inverse: fills exactly `size` bytes at `out`, or throws std::invalid_argument.
void render_span(const double* values, Span span, const Layout& layout, std::string_view patches, char* out,
                 std::size_t size);

// New text rather than a source's: every cell, number 0 too, has its gap and padding.
std::string format_cells(const double* values, Span span, const Layout& layout);

}  // namespace qcv
