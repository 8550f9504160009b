#include "filter.hpp"

#include <algorithm>
#include <cstdlib>
#include <exception>
#include <memory>
#include <new>

#include "../../native/dense/dense.hpp"

namespace qcv {
namespace {

constexpr unsigned kFlagReverse = 0x0100;  // H5Z_FLAG_REVERSE

// H5Z_class2_t, which is the same in HDF5 1.8 to 2.0.
struct FilterClass {
    int version;
    int id;
    unsigned encoder_present;
    unsigned decoder_present;
    const char* name;
    void* can_apply;
    void* set_local;
    std::size_t (*filter)(unsigned, std::size_t, const unsigned*, std::size_t, std::size_t*, void**);
};

struct ChunkType {
    dense::Kind kind = dense::Kind::Bytes;
    int rank = 0;
    std::uint64_t shape[8] = {};
    std::uint64_t bytes = 0;  // 0 if cd_values describe no chunk
};

ChunkType parse(std::size_t count, const unsigned* values) {
    constexpr std::uint64_t kItemSizes[] = {1, 8, 8, 16};
    if (count < 3 || count > 10 || values[0] > 3 || values[1] != count - 2) return {};
    ChunkType type{
        static_cast<dense::Kind>(values[0]), static_cast<int>(values[1]), {}, kItemSizes[values[0]]};
    for (int axis = 0; axis < type.rank; ++axis) {
        type.shape[axis] = values[2 + axis];
        if (__builtin_mul_overflow(type.bytes, type.shape[axis], &type.bytes)) return {};
    }
    return type;
}

// HDF5 owns filter buffers through malloc and free.
using Buffer = std::unique_ptr<std::uint8_t, decltype(&std::free)>;

Buffer allocate(std::size_t size) {
    Buffer buffer(static_cast<std::uint8_t*>(std::malloc(size)), &std::free);
    if (!buffer) throw std::bad_alloc();
    return buffer;
}

std::size_t hand_over(Buffer result, std::size_t size, std::size_t* capacity, void** buffer) {
    std::free(*buffer);
    *buffer = result.release();
    return *capacity = size;
}

// Returns the new size, or 0 for failure.
std::size_t filter(unsigned flags, std::size_t count, const unsigned* values, std::size_t size,
                   std::size_t* capacity, void** buffer) try {
    const ChunkType type = parse(count, values);
    if (type.bytes == 0) return 0;
    if (flags & kFlagReverse) {
        const auto* stream = static_cast<const std::uint8_t*>(*buffer);
        if (dense::decoded_size(stream, size) != type.bytes) return 0;
        Buffer chunk = allocate(type.bytes);
        dense::decode(stream, size, chunk.get(), type.bytes);
        return hand_over(std::move(chunk), type.bytes, capacity, buffer);
    }
    if (size != type.bytes) return 0;
    const std::vector<std::uint8_t> stream = dense::encode(*buffer, type.kind, type.shape, type.rank);
    Buffer copy = allocate(stream.size());
    std::copy(stream.begin(), stream.end(), copy.get());
    return hand_over(std::move(copy), stream.size(), capacity, buffer);
} catch (const std::exception&) {
    return 0;
}

constexpr FilterClass kFilterClass{1, kDenseFilterId, 1, 1, "qcvault dense", nullptr, nullptr, filter};

}  // namespace

const void* dense_filter_class() { return &kFilterClass; }

}  // namespace qcv
