// The dense chunk codec. docs/specifications/dense.md specifies the stream. All functions are thread-safe.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace qcv::dense {

enum class Kind : std::uint8_t { Bytes = 0, Int64 = 1, Float64 = 2, Complex128 = 3 };

// `data` is in C order and little-endian; `rank` is 1 to 8.
std::vector<std::uint8_t> encode(const void* data, Kind kind, const std::uint64_t* shape, int rank);

// The chunk's size in bytes. Throws std::runtime_error if the stream is malformed.
std::size_t decoded_size(const std::uint8_t* stream, std::size_t size);

// Throws std::runtime_error if the stream is malformed or does not hold exactly `out_size` bytes.
void decode(const std::uint8_t* stream, std::size_t size, void* out, std::size_t out_size);

}  // namespace qcv::dense
