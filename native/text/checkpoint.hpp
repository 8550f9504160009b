// Passes over the records of a formatted checkpoint file for as long as they are just as Gaussian writes
// them. Whatever else there is, or is wrong, is left to ingest/formats/fchk/records.py.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

namespace qcv {

struct PlainRecord {
    std::string_view label;
    char type;                   // I or R
    std::int64_t count;          // 0 for a scalar
    std::size_t start, end;      // of an array's numbers, or of a scalar's line without trailing blanks
    std::size_t next;            // the line after the record
    std::vector<double> values;  // of a scalar, or of an array whose numbers fill at most `most_parsed` bytes
};

// The record whose header starts at `at`, if it has at most `most_numbers` and ends with a line end inside
// `text`.
std::optional<PlainRecord> plain_record(std::string_view text, std::size_t at, std::int64_t most_numbers,
                                        std::size_t most_parsed, bool strict);

}  // namespace qcv
