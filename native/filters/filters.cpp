#include "filters.hpp"

#include <algorithm>
#include <cstring>

#include "../prefetch.hpp"

#if defined(__SSE2__)
#include <emmintrin.h>
#endif

namespace qcv {
namespace {

using std::size_t;
using std::uint8_t;

#if defined(__SSE2__)

// Each round rotates the bits of a byte's position in the tile by one, so four rounds take
// 16 items to planes, and log2(Size) rounds take them back.
template <size_t Size, bool Forward>
size_t transpose_tiles(const uint8_t* in, uint8_t* out, size_t count) {
    size_t item = 0;
    for (; item + 16 <= count; item += 16) {
        for (size_t line = 0; line < 16 * Size; line += 64)
            prefetch((Forward ? in : out) + item * Size + line);
        __m128i rows[Size], mixed[Size];
        for (size_t j = 0; j < Size; ++j)
            rows[j] = _mm_loadu_si128(
                reinterpret_cast<const __m128i*>(in + (Forward ? item * Size + 16 * j : j * count + item)));
#pragma GCC unroll 4
        for (int round = 0; round < (Forward || Size == 16 ? 4 : 3); ++round) {
            for (size_t j = 0; j < Size / 2; ++j) {
                mixed[2 * j] = _mm_unpacklo_epi8(rows[j], rows[j + Size / 2]);
                mixed[2 * j + 1] = _mm_unpackhi_epi8(rows[j], rows[j + Size / 2]);
            }
            for (size_t j = 0; j < Size; ++j) rows[j] = mixed[j];
        }
        for (size_t j = 0; j < Size; ++j)
            _mm_storeu_si128(
                reinterpret_cast<__m128i*>(out + (Forward ? j * count + item : item * Size + 16 * j)),
                rows[j]);
    }
    return item;
}

#else

template <size_t, bool>
size_t transpose_tiles(const uint8_t*, uint8_t*, size_t) {
    return 0;
}

#endif

template <size_t Size, bool Forward>
void transpose(const uint8_t* in, uint8_t* out, size_t count) {
    for (size_t item = transpose_tiles<Size, Forward>(in, out, count); item < count; ++item)
        for (size_t j = 0; j < Size; ++j) {
            if (Forward)
                out[j * count + item] = in[item * Size + j];
            else
                out[item * Size + j] = in[j * count + item];
        }
}

// Sums modulo 65535, where only a sum of zeros gives 0.
std::uint64_t fold(std::uint64_t sum) { return sum ? (sum - 1) % 65535 + 1 : 0; }

}  // namespace

void shuffle(const uint8_t* items, uint8_t* planes, size_t count, size_t item_size) {
    (item_size == 8 ? transpose<8, true> : transpose<16, true>)(items, planes, count);
}

void unshuffle(const uint8_t* planes, uint8_t* items, size_t count, size_t item_size) {
    (item_size == 8 ? transpose<8, false> : transpose<16, false>)(planes, items, count);
}

std::uint32_t fletcher32(const uint8_t* data, size_t size) {
    // Independent 32-bit sums, which the compiler vectorises. A lane adds up pairs of words, and the second
    // words.
    constexpr size_t kLanes = 8, kSteps = 256, kWords = 2 * kLanes;
    std::uint64_t low = 0, high = 0;
    for (; size >= 2 * kWords * kSteps; size -= 2 * kWords * kSteps) {
        std::uint32_t pairs[kLanes] = {}, seconds[kLanes] = {}, pair_sums[kLanes] = {},
                      second_sums[kLanes] = {};
        for (size_t step = 0; step < kSteps; ++step, data += 2 * kWords) {
#pragma GCC unroll 1
            for (size_t lane = 0; lane < kLanes; ++lane) {
                std::uint32_t pair;
                std::memcpy(&pair, data + 4 * lane, sizeof pair);
                pair_sums[lane] += pairs[lane] += pair;
                second_sums[lane] += seconds[lane] += pair >> 16;
            }
        }
        high += low * kWords * kSteps;
        const auto add = [&](std::uint64_t sum, std::uint64_t sum_of_sums, size_t word) {
            // The words are big-endian, and modulo 65535 swapping their bytes is multiplying by 256.
            low += 256 * sum, high += 256 * (sum_of_sums * kWords - sum * word);
        };
        for (size_t lane = 0; lane < kLanes; ++lane) {
            add(pairs[lane] - (seconds[lane] << 16), pair_sums[lane] - (second_sums[lane] << 16), 2 * lane);
            add(seconds[lane], second_sums[lane], 2 * lane + 1);
        }
        low = fold(low), high = fold(high);
    }
    for (size_t i = 0; i < size; i += 2)
        high += low += unsigned{data[i]} << 8 | (i + 1 < size ? data[i + 1] : 0u);
    return static_cast<std::uint32_t>(fold(high) << 16 | fold(low));
}

Texture probe(const uint8_t* items, size_t count, size_t item_size) {
    constexpr size_t kWindowBytes = 16384;
    const size_t window = std::min(count, kWindowBytes / item_size);
    const size_t windows = count > 4 * window ? 2 : 1;
    size_t nonzero = 0, repeats = 0;
    std::uint32_t noisy = (1u << item_size) - 1;
    for (size_t w = 1; w <= windows; ++w) {
        const uint8_t* sample = items + (count - window) * w / (windows + 1) * item_size;
        std::uint64_t seen[2048] = {};
        for (size_t at = 0; at < window * item_size; at += 8) {
            std::uint64_t word;
            std::memcpy(&word, sample + at, sizeof word);
            if (!(word <<= 1)) continue;
            std::uint64_t& slot = seen[word * 0x9e3779b97f4a7c15ull >> 53];
            ++nonzero, repeats += slot == word, slot = word;
        }
        const size_t most_pairs = window * window * 5 / 4 / 512;
        for (size_t plane = 0; plane < item_size; ++plane) {
            if (!(noisy >> plane & 1)) continue;
            std::uint32_t histogram[256] = {};
            size_t equal_pairs = 0;
            for (size_t i = 0; i < window && equal_pairs <= most_pairs; ++i)
                equal_pairs += histogram[sample[i * item_size + plane]]++;
            if (equal_pairs > most_pairs) noisy &= ~(1u << plane);
        }
    }
    return {nonzero ? static_cast<double>(repeats) / static_cast<double>(nonzero) : 0.0, noisy};
}

}  // namespace qcv
