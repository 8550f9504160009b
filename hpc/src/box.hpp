// Boxes of elements, and copies between them.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "qcvault.h"

namespace qcv {

using Index = std::array<std::int64_t, QCV_MAX_RANK>;

struct Box {
    int rank;
    Index start, count;
};

// Where the elements of a box lie in memory. Strides count elements.
struct View {
    int type;
    void* data;
    Index strides;

    View from(int rank, const Index& offset) const;
};

inline std::int64_t item_size(int type) { return type == QCV_BYTE ? 1 : type == QCV_COMPLEX ? 16 : 8; }

std::int64_t volume(int rank, const Index& count);
View packed_view(int type, void* data, int rank, const Index& count);
bool is_packed(const View& view, int rank, const Index& count);

// Steps through all indices below `count`, in C order. False after the last.
bool advance(Index& index, int rank, const Index& count);

// The last stride of `from` must be 1, and its values must fit the type of `to`.
void copy(const View& from, const View& to, int rank, const Index& count);

}  // namespace qcv
