// The name encodings of store/schema.py.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace qcv {

// The member of entries/ for the calculation at a relative path.
std::string entry_member(const std::string& source);

// The inverse; nothing if the name had to be shortened.
std::optional<std::string> entry_source(const std::string& member);

// The atom or k-point that a name gives; nothing for any other name, such as one that a user has added.
std::optional<std::int64_t> number_in(std::string_view name);

std::string unescaped(const std::string& name);

// The name of the last record with a label.
std::string record_name(const std::string& label);

}  // namespace qcv
