// Where the table model looks for a value's neighbours. All distances count real numbers.
#pragma once

#include "lattice.hpp"

namespace qcv::dense {

struct TableLayout {
    u32 parts = 1;           // 2 for complex numbers
    bool triangle = false;   // rows grow by one element each
    u32 row = 0, plane = 0;  // strides of the outer axes, or 0
    u32 side = 0, cell = 0;  // square matrices of side * side cells of `cell` numbers, or 0

    void code_header(Coder& coder, u64 count) {
        triangle = coder.bits(triangle, 1);
        for (u32* field : {&row, &plane, &side, &cell})
            *field = static_cast<u32>(coder.number(*field, count));
        require(side == 0 || cell != 0);
    }
};

// The side of the packed triangle that has `count` elements, or 0 if there is none.
u64 triangle_side(u64 count);

// Encoder only.
TableLayout choose_layout(const std::vector<u64>& codes, std::vector<u64> shape, u32 parts);

}  // namespace qcv::dense
