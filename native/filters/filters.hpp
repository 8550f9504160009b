// HDF5's stock chunk filters, so that workers can apply them outside the library's lock.
#pragma once

#include <cstddef>
#include <cstdint>

namespace qcv {

// Byte j of item i moves to j * count + i. `item_size` is 8 or 16.
void shuffle(const std::uint8_t* items, std::uint8_t* planes, std::size_t count, std::size_t item_size);
void unshuffle(const std::uint8_t* planes, std::uint8_t* items, std::size_t count, std::size_t item_size);

std::uint32_t fletcher32(const std::uint8_t* data, std::size_t size);

struct Texture {
    double repeats;              // the share of non-zero values seen shortly before, up to sign
    std::uint32_t noisy_planes;  // bit j: byte j of the items looks random
};

// Judges from a sample how a chunk will deflate.
Texture probe(const std::uint8_t* items, std::size_t count, std::size_t item_size);

}  // namespace qcv
