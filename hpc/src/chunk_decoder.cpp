#include "chunk_decoder.hpp"

#define ZLIB_CONST
#include <zlib.h>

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
constexpr std::uint32_t kSkipsShuffle = 1;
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

Pipeline pipeline_of(const std::vector<int>& filters, std::uint32_t skipped) {
    using Filters = std::vector<int>;
    if (filters == Filters{kShuffle, kDeflate, kFletcher32})
        return skipped == kSkipsShuffle ? Pipeline::Deflate
               : skipped                ? Pipeline::Other
                                        : Pipeline::ShuffleDeflate;
    if (skipped) return Pipeline::Other;
    if (filters == Filters{kFletcher32}) return Pipeline::Raw;
    if (filters == Filters{kDeflate, kFletcher32}) return Pipeline::Deflate;
    return filters == Filters{kDenseFilterId, kFletcher32} ? Pipeline::Dense : Pipeline::Other;
}

void ChunkDecoder::decode(Pipeline pipeline, std::size_t item_size, std::uint8_t* chunk,
                          std::size_t chunk_size) {
    if (stored_size_ < kChecksumBytes) throw std::runtime_error("it is cut short");
    const std::uint8_t* stored = stored_.data();
    const std::size_t size = stored_size_ - kChecksumBytes;
    std::uint32_t checksum;
    std::memcpy(&checksum, stored + size, kChecksumBytes);
    if (fletcher32(stored, size) != checksum) throw std::runtime_error("its checksum does not match");

    if (pipeline == Pipeline::Raw) {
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
