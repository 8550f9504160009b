// Checks of what callers pass, and the conventions for what they get back.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <string>
#include <vector>

#include "error.hpp"

namespace qcv {

template <class T>
T* required(T* pointer, const char* name) {
    if (!pointer) fail(QCV_ERROR_ARGUMENT, {"the argument `", name, "` is null"});
    return pointer;
}

void check_buffer(const void* buffer, std::int64_t capacity, std::int64_t needed);
void check_conversion(int stored_type, int wanted_type, const std::string& path);

// The offset of something that is numbered from 1.
std::int64_t position(std::int64_t number, std::int64_t count, const char* noun);

void give_text(const std::string& text, char* buffer, std::int64_t capacity, std::int64_t* length);

// `values` holds rows of `width` elements, and *count is the number of rows.
template <class T>
void give_rows(const std::vector<T>& values, int width, T* buffer, std::int64_t capacity,
               std::int64_t* count) {
    if (count) *count = values.size() / width;
    if (!buffer) return;
    check_buffer(buffer, capacity, values.size());
    std::copy(values.begin(), values.end(), buffer);
}

// The member of one of the schema's tables that a caller has named.
template <class Row, std::size_t Count>
const Row& choose(const Row (&rows)[Count], const char* name, const char* argument) {
    std::string known;
    for (const Row& row : rows) {
        if (std::strcmp(row.name, required(name, argument)) == 0) return row;
        if (&row == rows || std::strcmp(row.name, (&row - 1)->name) != 0) known.append(", ").append(row.name);
    }
    fail(QCV_ERROR_ARGUMENT, {"the ", argument, " '", name, "' is not one of ", known.substr(2)});
}

}  // namespace qcv
