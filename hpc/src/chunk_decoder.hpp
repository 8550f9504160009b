// The filter pipelines that qcvault writes. Applied here, they are several times as fast as HDF5's own.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

namespace qcv {

// Grows without clearing.
class Scratch {
public:
    std::uint8_t* reserve(std::size_t size);
    std::uint8_t* data() const { return bytes_.get(); }
    std::size_t capacity() const { return capacity_; }

private:
    std::unique_ptr<std::uint8_t[]> bytes_;
    std::size_t capacity_ = 0;
};

// The checksum is 0 exactly if the data are all zeros, so a chunk that was wiped together with it would pass.
// A raw chunk that really is all zeros is therefore stored without one, as Zeros. In format 1 it was not.
enum class Pipeline { Other, RawOfFormat1, Raw, Zeros, Deflate, ShuffleDeflate, Dense };

struct Filters {
    std::vector<int> ids;
    bool is_last_optional = false;
};

// Of a chunk, from its array's filters and its own mask of skipped ones.
Pipeline pipeline_of(const Filters& filters, std::uint32_t skipped);

class ChunkDecoder {
public:
    // Where the stored bytes go before decode().
    std::uint8_t* input(std::size_t size) { return stored_.reserve(stored_size_ = size); }

    // A place for a chunk that is needed only until the next one.
    std::uint8_t* output(std::size_t size) { return decoded_.reserve(size); }

    // Throws std::runtime_error with the cause.
    void decode(Pipeline pipeline, std::size_t item_size, std::uint8_t* chunk, std::size_t chunk_size);

private:
    Scratch stored_, planes_, decoded_;
    std::size_t stored_size_ = 0;
};

}  // namespace qcv
