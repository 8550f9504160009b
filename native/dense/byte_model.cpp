// The byte model codes a byte as eight bits. Each context, such as the last two bytes or the byte above in
// the previous line, keeps its own counts for those bits, and a mixer learns how far to trust each context.
// The model also follows the latest earlier passage that matches. Once that match is long, one decision per
// byte says whether it goes on, which makes repeated text both small and quick.
//
// A short text ends before the model has learned much. So one variant first reads a fixed sample of the texts
// that stores hold (primer.cpp), and goes on with the chunk as if it followed that sample.
#include "byte_model.hpp"

#include <array>

#include "mixer.hpp"
#include "primer.hpp"

namespace qcv::dense {
namespace {

enum class Variant { Quick, Thorough, Primed };

constexpr std::size_t kThoroughLimit = 1 << 13;  // larger inputs get fewer contexts, for speed
constexpr int kPrimedTableBits = 14;

// The counters of one half byte in one context, on one cache line.
struct alignas(64) Bucket {
    u32 check = 0;
    Counter nodes[15];
};

template <Variant kVariant>
class ByteModel {
public:
    explicit ByteModel(int table_bits)
        : bits_(table_bits), buckets_(std::size_t{1} << bits_), last_seen_(std::size_t{4} << bits_) {}

    // Codes `bytes` as the continuation of all earlier ones.
    void code(Coder& coder, std::vector<u8>& bytes) {
        bytes_.insert(bytes_.end(), bytes.begin(), bytes.end());
        for (; at_ < bytes_.size(); ++at_) {
            const int expected = match_ ? bytes_[match_] : 0;
            const bool trusted = length_ >= kTrustedLength;
            Counter& repeats = repeats_[std::min(bit_length(length_), 15) * 256 + expected];
            const bool repeated = trusted && repeats.code(coder, bytes_[at_] == expected);
            bytes_[at_] = repeated ? static_cast<u8>(expected) : code_byte(coder, expected, trusted);
            advance(expected);
        }
        std::copy(bytes_.end() - bytes.size(), bytes_.end(), bytes.begin());
    }

private:
    static constexpr int kContexts = kVariant == Variant::Quick ? 2 : kVariant == Variant::Primed ? 3 : 10;
    static constexpr u32 kTrustedLength = kVariant == Variant::Quick    ? 12
                                          : kVariant == Variant::Primed ? 6
                                                                        : 400;

    u64 last(int count) const { return recent_ & ((u64{1} << 8 * count) - 1); }

    std::array<u64, kContexts> contexts([[maybe_unused]] int expected) const {
        const std::size_t column = at_ - line_, above_at = previous_line_ + column;
        const int above = above_at < line_ ? bytes_[above_at] : 0;
        if constexpr (kVariant == Variant::Primed) {
            return {shape_, last(1), last(3)};
        } else if constexpr (kVariant == Variant::Quick) {
            return {key(shape_, above), last(2)};
        } else {
            return {key(shape_, above),
                    last(2),
                    last(1),
                    last(3),
                    key(expected),
                    last(4),
                    last(6),
                    key(word_, last(1)),
                    key(column, above),
                    key(at_ % 8, recent_ >> 56)};
        }
    }

    // `refuted` says that the byte is known not to be the expected one.
    u8 code_byte(Coder& coder, int expected, bool refuted) {
        const std::array<u64, kContexts> context = contexts(expected);
        const int strength = refuted ? 17 : match_ ? 1 + static_cast<int>(std::min<u32>(length_, 15)) : 0;
        int known = 1;
        for (int shift = 7; shift >= 0;) {
            Bucket* buckets[kContexts];
            for (int k = 0; k < kContexts; ++k) buckets[k] = find(key(context[k], known, k));
            for (int node = 1; node < 16; --shift) {
                const int agreed = (expected | 256) >> (shift + 1) == known ? strength : 0;
                Counter* counters[kContexts + 1];
                for (int k = 0; k < kContexts; ++k) counters[k] = &buckets[k]->nodes[node - 1];
                counters[kContexts] =
                    &by_match_[agreed ? 256 + (agreed * 8 + shift) * 2 + (expected >> shift & 1) : known];
                const bool bit = mixer_.code(coder, bytes_[at_] >> shift & 1, (agreed + 3) / 4, counters);
                node = node * 2 + bit;
                known = known * 2 + bit;
            }
        }
        return static_cast<u8>(known);
    }

    Bucket* find(u64 context) {
        const u64 hash = scatter(context, bits_ + 16);
        Bucket& bucket = buckets_[hash >> 16];
        if (bucket.check != (hash & 0xffff)) bucket = Bucket{static_cast<u32>(hash & 0xffff), {}};
        return &bucket;
    }

    void advance(int expected) {
        const int byte = bytes_[at_];
        const bool digit = byte >= '0' && byte <= '9', letter = (byte | 32) >= 'a' && (byte | 32) <= 'z';
        recent_ = recent_ << 8 | byte;
        shape_ = shape_ << 4 | (digit ? 1 : letter ? 2 : byte == ' ' ? 3 : 4 + byte % 12);
        word_ = letter ? key(word_, byte) : 0;
        if (byte == '\n') {
            previous_line_ = line_;
            line_ = at_ + 1;
        }
        length_ = match_ && byte == expected ? length_ + 1 : 0;
        push(hits_, length_ > 0);
        if (match_) ++match_;
        u32& by_eight = last_seen_[scatter(recent_, bits_ + 2)];
        u32& by_three = last_seen_[scatter(last(3), bits_ + 2)];
        for (const u32 start : {by_eight, by_three})
            if (length_ < 8) try_match(start);
        by_eight = by_three = static_cast<u32>(at_ + 1);
    }

    // A match that has only just failed, as at one changed digit, is kept unless the other is clearly longer.
    void try_match(u32 start) {
        u32 common = 0;
        while (common < 32 && common < start && bytes_[start - 1 - common] == bytes_[at_ - common]) ++common;
        if (common < 3 || common <= length_ + __builtin_popcount(hits_ & 0xffff)) return;
        match_ = start;
        length_ = common / 2;
        hits_ = 0;
    }

    std::vector<u8> bytes_;
    int bits_;
    std::vector<Bucket> buckets_;
    std::vector<u32> last_seen_;
    std::vector<Counter> by_match_ = std::vector<Counter>(256 + 18 * 16),
                         repeats_ = std::vector<Counter>(16 * 256);
    Mixer<kContexts + 1> mixer_{6};
    std::size_t at_ = 0, line_ = 0, previous_line_ = 0;
    u64 recent_ = 0;              // the last eight bytes
    u32 shape_ = 0;               // their classes, such as digit or letter
    u64 word_ = 0;                // the letters since the last other byte
    u32 match_ = 0, length_ = 0;  // where the matching passage goes on, and how long it has held
    u32 hits_ = 0;                // which of the latest bytes it got right
};

ByteModel<Variant::Primed> read_primer() {
    ByteModel<Variant::Primed> model(kPrimedTableBits);
    std::vector<u8> primer = make_primer();
    Coder discarded;
    model.code(discarded, primer);
    return model;
}

}  // namespace

void code_bytes(Coder& coder, std::vector<u8>& bytes) {
    const int bits = std::max(bit_length(bytes.size()) + 4, 8);
    if (coder.bits(bytes.size() <= kThoroughLimit, 1))
        ByteModel<Variant::Thorough>(std::min(bits, 18)).code(coder, bytes);
    else
        ByteModel<Variant::Quick>(std::min(bits, 16)).code(coder, bytes);
}

void code_primed_bytes(Coder& coder, std::vector<u8>& bytes) {
    // Never freed, since HDF5 may still flush chunks through the codec while the process exits.
    static const auto* const primed = new ByteModel<Variant::Primed>(read_primer());
    ByteModel<Variant::Primed> model = *primed;
    model.code(coder, bytes);
}

}  // namespace qcv::dense
