// Passes over the small blocks of a text file of RI coefficients for as long as they are plainly sound.
// Whatever else there is, or is wrong, is left to ingest/formats/librpa/ri.py.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string_view>

namespace qcv {

struct PlainBlock {
    std::array<std::int64_t, 8> header;  // two atoms, a cell, and the three lengths of the block
    std::size_t header_start;
    std::size_t start, end;  // of its numbers
};

// The block that follows `at`, if it has at most `most_numbers` and stays clear of the end of `text`.
std::optional<PlainBlock> plain_block(std::string_view text, std::size_t at, std::int32_t most_numbers,
                                      bool strict);

}  // namespace qcv
