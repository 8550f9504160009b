#include "chunk_decoder.hpp"

#define ZLIB_CONST
#include <zlib.h>

#include <algorithm>
#include <cstring>
#include <new>
#include <stdexcept>

#include "../../native/dense/dense.hpp"
#include "../../native/filters/filters.hpp"
#include "../plugin/filter.hpp"

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__,
              "chunks are decoded in place, and are little-endian");

namespace qcv {
namespace {

constexpr int kDeflate = 1, kShuffle = 2, kFletcher32 = 3;
constexpr std::uint32_t kSkipsFirst = 1;
constexpr std::size_t kChecksumBytes = 4, kZlibHeaderBytes = 2;

// Skips zlib's header, and so its Adler-32: the stored bytes have passed their own checksum.
void inflate_exactly(const std::uint8_t* stream, std::size_t size, std::uint8_t* out, std::size_t out_size) {
    if (size < kZlibHeaderBytes) throw std::runtime_error("it is cut short");
    z_stream inflater{};
    inflater.next_in = stream + kZlibHeaderBytes;
    inflater.avail_in = static_cast<uInt>(size - kZlibHeaderBytes);
    inflater.next_out = out;
    inflater.avail_out = static_cast<uInt>(out_size);
    if (inflateInit2(&inflater, -MAX_WBITS) != Z_OK) throw std::bad_alloc();
    const bool is_exact = inflate(&inflater, Z_FINISH) == Z_STREAM_END && inflater.avail_out == 0;
    inflateEnd(&inflater);
    if (!is_exact) throw std::runtime_error("it does not inflate to the chunk's size");
}

}  // namespace

std::uint8_t* Scratch::reserve(std::size_t size) {
    if (size > capacity_) {
        bytes_.reset(new std::uint8_t[size]);
        capacity_ = size;
    }
    return data();
}

Pipeline pipeline_of(const Filters& filters, std::uint32_t skipped) {
    using Ids = std::vector<int>;
    const Ids& ids = filters.ids;
    if (skipped == kSkipsFirst) {
        if (ids == Ids{kShuffle, kDeflate, kFletcher32}) return Pipeline::Deflate;
        if (ids == Ids{kFletcher32}) return Pipeline::Zeros;
    }
    if (skipped) return Pipeline::Other;
    if (ids == Ids{kShuffle, kDeflate, kFletcher32}) return Pipeline::ShuffleDeflate;
    if (ids == Ids{kFletcher32}) return filters.is_last_optional ? Pipeline::Raw : Pipeline::RawOfFormat1;
    if (ids == Ids{kDeflate, kFletcher32}) return Pipeline::Deflate;
    return ids == Ids{kDenseFilterId, kFletcher32} ? Pipeline::Dense : Pipeline::Other;
}

void ChunkDecoder::decode(Pipeline pipeline, std::size_t item_size, std::uint8_t* chunk,
                          std::size_t chunk_size) {
    const std::uint8_t* stored = stored_.data();
    if (pipeline == Pipeline::Zeros) {
        std::memset(chunk, 0, chunk_size);
        if (!std::equal(stored, stored + stored_size_, chunk, chunk + chunk_size))
            throw std::runtime_error("it should hold only zeros, but does not");
        return;
    }
    if (stored_size_ < kChecksumBytes) throw std::runtime_error("it is cut short");
    const std::size_t size = stored_size_ - kChecksumBytes;
    std::uint32_t checksum;
    std::memcpy(&checksum, stored + size, kChecksumBytes);
    if (fletcher32(stored, size) != checksum) throw std::runtime_error("its checksum does not match");
    if (checksum == 0 && pipeline != Pipeline::RawOfFormat1)
        throw std::runtime_error("it has been overwritten with zeros");

    if (pipeline == Pipeline::Raw || pipeline == Pipeline::RawOfFormat1) {
        if (size != chunk_size) throw std::runtime_error("it has the wrong size");
        std::memcpy(chunk, stored, size);
    } else if (pipeline == Pipeline::Dense) {
        dense::decode(stored, size, chunk, chunk_size);
    } else if (pipeline == Pipeline::Deflate || item_size == 1) {
        inflate_exactly(stored, size, chunk, chunk_size);
    } else {
        inflate_exactly(stored, size, planes_.reserve(chunk_size), chunk_size);
        unshuffle(planes_.data(), chunk, chunk_size / item_size, item_size);
    }
}

}  // namespace qcv
