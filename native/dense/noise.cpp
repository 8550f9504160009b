// In an array of binary doubles, all bytes but those of the exponent are as good as random, and the byte
// model would spend microseconds on each of them for nothing. So a chunk is surveyed in blocks. A block is
// noisy if nearly all its lanes hold every value equally often, and it shares few passages with the rest of
// the chunk. Of such a block only the skewed lanes are coded, by plain counts, and the others are copied. The
// remaining blocks go to the byte model.
#include "noise.hpp"

#include <array>
#include <functional>
#include <numeric>

#include "byte_model.hpp"
#include "exact_float.hpp"
#include "mixer.hpp"

namespace qcv::dense {
namespace {

constexpr std::size_t kBlockBytes = 8192, kLanes = 8;
constexpr int kAnchorSpacing = 64;

using Histogram = std::array<u32, 256>;

// How much more often two bytes are equal than two random ones.
double skew(const Histogram& counts) {
    double total = 0, collisions = 0;
    for (const double count : counts) {
        total += count;
        collisions += times(count, count - 1);
    }
    return 256 * collisions / (total * total);
}

// For each block, about how many of its bytes begin a passage of eight that also occurs elsewhere.
std::vector<std::size_t> count_shared(const u8* bytes, std::size_t size) {
    struct Anchor {
        u64 passage;
        std::size_t block;
    };
    const int bits = std::clamp(bit_length(size / kAnchorSpacing), 1, 16);
    std::vector<Anchor> anchors(std::size_t{1} << bits);
    std::vector<std::size_t> shared(size / kBlockBytes + 1);
    u64 passage = 0;
    for (std::size_t i = 0; i < size; ++i) {
        passage = passage << 8 | bytes[i];
        // The content picks the anchors, so that two copies pick the same.
        const u64 hash = scatter(passage, bits + bit_length(kAnchorSpacing - 1));
        if (hash >= anchors.size()) continue;
        if (anchors[hash].passage == passage) {
            shared[anchors[hash].block] += kAnchorSpacing;
            shared[i / kBlockBytes] += kAnchorSpacing;
        }
        anchors[hash] = {passage, i / kBlockBytes};
    }
    return shared;
}

BlockKind survey_lanes(const u8* block) {
    std::array<Histogram, kLanes> counts{};
    std::size_t unchanged = 0;
    for (std::size_t i = 0; i < kBlockBytes; ++i) ++counts[i % kLanes][block[i]];
    for (std::size_t i = kLanes; i < kBlockBytes; ++i) unchanged += block[i] == block[i - kLanes];
    BlockKind kind;
    std::array<double, kLanes> skews;
    for (std::size_t lane = 0; lane < kLanes; ++lane) {
        skews[lane] = skew(counts[lane]);
        if (skews[lane] > 8) kind.skewed_lanes |= 1 << lane;
    }
    // A skew of 2 is worth about one bit. Two lanes may hold exponents, and the others must offer under two
    // bits.
    std::sort(skews.begin(), skews.end());
    const double others = std::accumulate(skews.begin(), skews.end() - 2, 1.0, std::multiplies<>());
    kind.noisy = others < 4 && unchanged < kBlockBytes / 4;
    return kind;
}

class NoiseCoder {
public:
    explicit NoiseCoder(Coder& coder) : coder_(coder) {}

    void code_block(u8* block, u8 skewed_lanes) {
        for (std::size_t lane = 0; lane < kLanes; ++lane) {
            if (skewed_lanes >> lane & 1)
                count_lane(block + lane, counters_[lane]);
            else
                copy_lane(block + lane);
        }
    }

private:
    using Tree = std::array<Counter, 256>;

    void count_lane(u8* lane, Tree& tree) {
        for (std::size_t at = 0; at < kBlockBytes; at += kLanes) {
            int node = 1;
            for (int shift = 7; shift >= 0; --shift)
                node = 2 * node + tree[node].code(coder_, lane[at] >> shift & 1);
            lane[at] = static_cast<u8>(node);
        }
    }

    // Four bytes at a time, which is quicker.
    void copy_lane(u8* lane) {
        for (std::size_t at = 0; at < kBlockBytes; at += 4 * kLanes) {
            u64 four = 0;
            for (int k = 0; k < 4; ++k) four |= u64{lane[at + k * kLanes]} << 8 * k;
            four = coder_.bits(four, 32);
            for (int k = 0; k < 4; ++k) lane[at + k * kLanes] = static_cast<u8>(four >> 8 * k);
        }
    }

    Coder& coder_;
    std::array<Tree, kLanes> counters_{};
};

}  // namespace

bool looks_random(const u8* bytes, std::size_t size) {
    if (size < 4096) return false;
    Histogram counts{};
    for (std::size_t i = 0; i < size; ++i) ++counts[bytes[i]];
    if (skew(counts) >= 1.03) return false;
    const std::vector<std::size_t> shared = count_shared(bytes, size);
    return std::accumulate(shared.begin(), shared.end(), std::size_t{0}) < size / 25;
}

std::vector<BlockKind> survey_blocks(const std::vector<u8>& bytes) {
    const std::vector<std::size_t> shared = count_shared(bytes.data(), bytes.size());
    std::vector<BlockKind> blocks(bytes.size() / kBlockBytes);
    for (std::size_t block = 0; block < blocks.size(); ++block)
        if (shared[block] < kBlockBytes / 3) blocks[block] = survey_lanes(&bytes[block * kBlockBytes]);
    return blocks;
}

void code_noisy_bytes(Coder& coder, std::vector<BlockKind> blocks, std::vector<u8>& bytes) {
    blocks.resize(bytes.size() / kBlockBytes);
    NoiseCoder noise(coder);
    std::vector<std::size_t> others;  // where the blocks for the byte model start
    for (std::size_t block = 0; block < blocks.size(); ++block) {
        if (coder.bits(blocks[block].noisy, 1))
            noise.code_block(&bytes[block * kBlockBytes],
                             static_cast<u8>(coder.bits(blocks[block].skewed_lanes, 8)));
        else
            others.push_back(block * kBlockBytes);
    }
    others.push_back(blocks.size() * kBlockBytes);  // the partial block at the end
    const auto length = [&](std::size_t start) { return std::min(kBlockBytes, bytes.size() - start); };
    std::vector<u8> rest;
    for (const std::size_t start : others)
        rest.insert(rest.end(), bytes.data() + start, bytes.data() + start + length(start));
    code_bytes(coder, rest);
    for (std::size_t k = 0; k < others.size(); ++k)
        std::copy_n(rest.data() + k * kBlockBytes, length(others[k]), bytes.data() + others[k]);
}

}  // namespace qcv::dense
