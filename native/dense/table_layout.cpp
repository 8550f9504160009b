// A chunk's shape says where the rows of a table lie. A flat array does not, so its length is tested for a
// square, a packed triangle and a square of complex numbers. Failing these, the encoder looks for the
// distance at which values are most alike.
#include "table_layout.hpp"

namespace qcv::dense {
namespace {

u64 integer_root(u64 value) {
    u64 root = 0;
    while ((root + 1) * (root + 1) <= value) ++root;
    return root;
}

// Lower when values `lag` apart are alike.
u64 unlikeness(const std::vector<u64>& codes, std::size_t lag, std::size_t first) {
    const std::size_t stride = (codes.size() - first) / 500 | 1;
    u64 total = 0;
    for (std::size_t i = first; i < codes.size(); i += stride) {
        total += bit_length(gap(magnitude_of(codes[i]), magnitude_of(codes[i - lag])));
    }
    return total;
}

// The row length of a flat array that hides a table.
u64 likeliest_period(const std::vector<u64>& codes, u32 parts) {
    const std::size_t longest = std::min<std::size_t>(codes.size() / 4, 600);
    u64 best = 0, least = ~u64{0};
    for (std::size_t lag = 3 * parts; lag <= longest; lag += parts) {
        const u64 score = unlikeness(codes, lag, longest);
        if (score >= least) continue;
        least = score;
        best = lag / parts;
    }
    return best;
}

}  // namespace

u64 triangle_side(u64 count) {
    const u64 side = integer_root(2 * count);
    return side * (side + 1) == 2 * count ? side : 0;
}

TableLayout choose_layout(const std::vector<u64>& codes, std::vector<u64> shape, u32 parts) {
    TableLayout layout;
    layout.parts = parts;
    shape.erase(std::remove(shape.begin(), shape.end(), 1), shape.end());
    if (shape.size() == 1) {
        const u64 length = shape[0], side = integer_root(length);
        if (side * side == length) {
            shape = {side, side};
        } else if (triangle_side(length) > 0) {
            layout.triangle = true;
        } else if (const u64 half = integer_root(length / 2); 2 * half * half == length) {
            shape = {half, 2 * half};
        } else {
            layout.row = static_cast<u32>(likeliest_period(codes, parts)) * parts;
        }
    }
    u32* const strides[] = {&layout.row, &layout.plane};
    u32 stride = parts;
    for (std::size_t depth = 0; depth < 3 && depth + 1 < shape.size(); ++depth) {
        const std::size_t axis = shape.size() - 1 - depth;
        if (shape[axis] == shape[axis - 1] && (layout.side == 0 || parts == 1)) {
            layout.side = static_cast<u32>(shape[axis]);
            layout.cell = stride;
        }
        stride *= static_cast<u32>(shape[axis]);
        if (depth < 2) *strides[depth] = stride;
    }
    return layout;
}

}  // namespace qcv::dense
