#include "ri_blocks.hpp"

#include <charconv>

#include "tokens.hpp"

namespace qcv {
namespace {

constexpr std::size_t kFirstLength = 5;

std::size_t skip_space(std::string_view text, std::size_t at) {
    while (at < text.size() && is_space(text[at])) ++at;
    return at;
}

}  // namespace

std::optional<PlainBlock> plain_block(std::string_view text, std::size_t at, std::int32_t most_numbers,
                                      bool strict) {
    PlainBlock block{};
    block.header_start = at = skip_space(text, at);
    const char* const text_end = text.data() + text.size();
    std::int64_t count = 1;
    for (std::size_t i = 0; i < block.header.size(); ++i) {
        std::int32_t value = 0;
        const auto [after, error] = std::from_chars(text.data() + at, text_end, value);
        if (error != std::errc{} || after == text_end || !is_space(*after)) return {};
        if (i >= kFirstLength) count *= value;
        if (count < 1 || count > most_numbers) return {};
        block.header[i] = value;
        at = skip_space(text, static_cast<std::size_t>(after - text.data()));
    }
    const Scan scan = scan_numbers(text.data() + at, text.size() - at, count, 0, false, strict);
    if (scan.count != count || scan.overflows) return {};
    block.start = at;
    block.end = at + scan.end;
    return block;
}

}  // namespace qcv
