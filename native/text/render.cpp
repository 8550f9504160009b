#include "decimal.hpp"
#include "fixed_width.hpp"
#include "transcode.hpp"

namespace qcv {
namespace {

[[noreturn]] void mismatch() { throw std::invalid_argument("the values do not fit their recipe"); }

u64 take_varint(std::string_view& bytes) {
    u64 value = 0;
    for (int shift = 0; shift < 56 && !bytes.empty(); shift += 7) {
        const auto byte = static_cast<unsigned char>(bytes.front());
        bytes.remove_prefix(1);
        value |= u64{byte & 0x7fu} << shift;
        if (byte < 0x80) return value;
    }
    mismatch();
}

char* append(char* out, const char* end, std::string_view bytes) {
    if (bytes.size() > static_cast<std::size_t>(end - out)) mismatch();
    return std::copy(bytes.begin(), bytes.end(), out);
}

void render_binary(const double* values, std::size_t count, Notation notation, char* out, std::size_t size) {
    if (size != count * (notation == Notation::Int32 ? 4 : 8)) mismatch();
    if (notation == Notation::Float64) {
        if (size) std::memcpy(out, values, size);
        return;
    }
    for (std::size_t i = 0; i < count; ++i) {
        if (!(values[i] >= INT32_MIN && values[i] <= INT32_MAX)) mismatch();
        const auto value = static_cast<std::int32_t>(values[i]);
        std::memcpy(out + 4 * i, &value, sizeof value);
    }
}

}  // namespace

void render_span(const double* values, Span span, const Layout& layout, std::string_view patches, char* out,
                 std::size_t size) {
    if (layout.is_binary())
        return render_binary(values, static_cast<std::size_t>(span.count), layout.notation, out, size);
    const char* end = out + size;
    const auto next_patch = [&](std::int64_t from) {
        return patches.empty() ? -1 : from + static_cast<std::int64_t>(take_varint(patches));
    };
    GapSequence gaps(layout, span.first);
    std::int64_t patched = next_patch(0);
    const FixedWidth fixed_width(layout);
    const char* stop = end - std::min<std::size_t>(size, FixedWidth::kSlack);
    for (std::int64_t i = 0; i < span.count; ++i) {
        const std::int64_t unpatched = (patched < 0 ? span.count : std::min(patched, span.count)) - i;
        if (unpatched && span.first + i && (i += fixed_width.write(out, stop, gaps, values + i, unpatched)) == span.count)
            break;
        const Gap& gap = gaps.next();
        if (i == patched) {
            const u64 length = take_varint(patches);
            if (length > patches.size()) mismatch();
            out = append(out, end, patches.substr(0, length));
            patches.remove_prefix(length);
            patched = next_patch(i + 1);
        } else if (span.first + i != 0 && static_cast<std::size_t>(end - out) >= kCellRoom) {
            out = write_cell(out, values[i], layout, gap);
        } else {
            char cell[kCellRoom];
            const char* after = span.first + i == 0 ? write_number(cell, values[i], layout)
                                                    : write_cell(cell, values[i], layout, gap);
            out = append(out, end, {cell, static_cast<std::size_t>(after - cell)});
        }
    }
    if (out != end || patched != -1) mismatch();
}

std::string format_cells(const double* values, Span span, const Layout& layout) {
    GapSequence gaps(layout, span.first);
    std::string text(static_cast<std::size_t>(span.count) * (static_cast<std::size_t>(layout.width) + 2), 0);
    std::size_t size = 0;
    for (std::int64_t i = 0; i < span.count; ++i) {
        if (text.size() - size < kCellRoom) text.resize(size + size / 8 + 2 * kCellRoom);
        size = static_cast<std::size_t>(write_cell(&text[size], values[i], layout, gaps.next()) - text.data());
    }
    text.resize(size);
    return text;
}

}  // namespace qcv
