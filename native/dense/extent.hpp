// A chunk's shape, and the leading box of it outside which every byte is zero.
#pragma once

#include "coder.hpp"
#include "dense.hpp"

namespace qcv::dense {

struct Extent {
    static constexpr u64 kMaxBytes = u64{1} << 28;  // larger chunks are stored, which bounds a decoder's work

    Kind kind = Kind::Bytes;
    std::vector<u64> shape, used;  // without the axes of length one

    std::size_t item_size() const { return kind == Kind::Bytes ? 1 : kind == Kind::Complex128 ? 16 : 8; }
    std::size_t full_bytes() const;
    std::size_t used_bytes() const;

    void code_header(Coder& coder);
    void find_used(const u8* chunk);
    void crop(const u8* chunk, void* box) const;
    void pad(const void* box, u8* chunk) const;
};

}  // namespace qcv::dense
