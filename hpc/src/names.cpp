#include "names.hpp"

#include <charconv>
#include <string_view>

#include "schema.hpp"
#include "sha256.hpp"

namespace qcv {
namespace {

constexpr std::size_t kLongestName = 200, kHashDigits = 16;

bool is_among(char c, std::string_view set) { return set.find(c) != set.npos; }

std::string escaped(unsigned char byte) {
    constexpr char kDigits[] = "0123456789ABCDEF";
    return {'%', kDigits[byte >> 4], kDigits[byte & 15]};
}

std::string portable_name(const std::string& name) {
    if (name == schema::kZarrMetadata) return "zarr%2Ejson";
    if (name.size() <= kLongestName) return name;
    return name.substr(0, kLongestName - 20) + "~" + sha256_hex(name).substr(0, kHashDigits);
}

}  // namespace

std::string entry_member(const std::string& source) {
    std::string name;
    for (const char c : source) {
        const bool is_alphanumeric =
            (c >= '0' && c <= '9') || (c >= 'A' && c <= 'Z') || (c >= 'a' && c <= 'z');
        name += is_alphanumeric || is_among(c, "_.-~") ? std::string(1, c) : escaped(c);
    }
    if (name.compare(0, 2, "__") == 0) name.replace(0, 1, escaped('_'));
    return portable_name(name);
}

std::optional<std::string> entry_source(const std::string& member) {
    if (member.size() > kLongestName - 4 && member[member.size() - kHashDigits - 1] == '~') return {};
    return unescaped(member);
}

std::optional<std::int64_t> number_in(std::string_view name) {
    std::int64_t number = 0;
    std::from_chars(name.data(), name.data() + name.size(), number);
    if (number < 1 || std::to_string(number) != name) return {};
    return number;
}

std::string unescaped(const std::string& name) {
    std::string text;
    for (std::size_t at = 0; at < name.size(); ++at) {
        const char* digits = name.data() + at + 1;
        unsigned char byte = 0;
        const bool is_escape = name[at] == '%' && at + 2 < name.size() &&
                               std::from_chars(digits, digits + 2, byte, 16).ptr == digits + 2;
        text += is_escape ? static_cast<char>(byte) : name[at];
        at += 2 * is_escape;
    }
    return text;
}

std::string record_name(const std::string& label) {
    std::string name;
    for (std::size_t at = 0; at < label.size(); ++at) {
        const char c = label[at];
        const bool is_unsafe = c < ' ' || c > '~' || is_among(c, "/\\%#~:*?\"<>|") ||
                               (at == 0 && is_among(c, "._")) ||
                               (at + 1 == label.size() && is_among(c, ". "));
        name += is_unsafe ? escaped(c) : std::string(1, c);
    }
    return portable_name(name.empty() ? escaped(0) : name);
}

}  // namespace qcv
