// The byte model codes a byte as eight bits. Each context, such as the last two bytes or the byte above in
// the previous line, keeps its own counts for those bits, and a mixer learns how far to trust each context.
// The model also follows the latest earlier passage that matches. Once that match is long, one decision per
// byte says whether it goes on, which makes repeated text both small and quick.
#include "byte_model.hpp"

#include "mixer.hpp"

namespace qcv::dense {
namespace {

constexpr std::size_t kThoroughLimit = 1 << 13;  // larger inputs get fewer contexts, for speed

// The counters of one half byte in one context, on one cache line.
struct alignas(64) Bucket {
    u32 check = 0;
    Counter nodes[15];
};

template <int Contexts>
class ByteModel {
public:
    ByteModel(Coder& coder, std::vector<u8>& bytes)
        : coder_(coder),
          bytes_(bytes),
          bits_(std::clamp(bit_length(bytes.size()) + 4, 8, kThorough ? 18 : 16)),
          buckets_(std::size_t{1} << bits_),
          last_seen_(std::size_t{4} << bits_) {}

    void run() {
        for (at_ = 0; at_ < bytes_.size(); ++at_) {
            const int expected = match_ ? bytes_[match_] : 0;
            const bool trusted = length_ >= kTrustedLength;
            Counter& repeats = repeats_[std::min(bit_length(length_), 15) * 256 + expected];
            const bool repeated = trusted && repeats.code(coder_, bytes_[at_] == expected);
            bytes_[at_] = repeated ? static_cast<u8>(expected) : code_byte(expected, trusted);
            advance(expected);
        }
    }

private:
    static constexpr bool kThorough = Contexts > 2;
    static constexpr u32 kTrustedLength = kThorough ? 400 : 12;

    u8 code_byte(int expected, bool refuted) {
        const std::size_t column = at_ - line_, above_at = previous_line_ + column;
        const int above = above_at < line_ ? bytes_[above_at] : 0;
        const u64 contexts[] = {key(shape_ & 0xffffffff, above),
                                recent_ & 0xffff,
                                recent_ & 0xff,
                                recent_ & 0xffffff,
                                static_cast<u64>(expected),
                                recent_ & 0xffffffff,
                                recent_ & 0xffffffffffff,
                                key(word_, recent_ & 0xff),
                                key(column, above),
                                key(at_ % 8, recent_ >> 56)};
        const int strength = refuted ? 17 : match_ ? 1 + static_cast<int>(std::min<u32>(length_, 15)) : 0;
        int known = 1;
        for (int shift = 7; shift >= 0;) {
            Bucket* buckets[Contexts];
            for (int k = 0; k < Contexts; ++k) buckets[k] = find(key(contexts[k], known, k));
            for (int node = 1; node < 16; --shift) {
                const int agreed = (expected | 256) >> (shift + 1) == known ? strength : 0;
                Counter* counters[Contexts + 1];
                for (int k = 0; k < Contexts; ++k) counters[k] = &buckets[k]->nodes[node - 1];
                counters[Contexts] =
                    &by_match_[agreed ? 256 + (agreed * 8 + shift) * 2 + (expected >> shift & 1) : known];
                const bool bit = mixer_.code(coder_, bytes_[at_] >> shift & 1, (agreed + 3) / 4, counters);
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
        hits_ = hits_ * 2 + (length_ > 0);
        if (match_) ++match_;
        u32& by_eight = last_seen_[scatter(recent_, bits_ + 2)];
        u32& by_three = last_seen_[scatter(recent_ & 0xffffff, bits_ + 2)];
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

    Coder& coder_;
    std::vector<u8>& bytes_;
    int bits_;
    std::vector<Bucket> buckets_;
    std::vector<u32> last_seen_;
    std::vector<Counter> by_match_ = std::vector<Counter>(256 + 18 * 16),
                         repeats_ = std::vector<Counter>(16 * 256);
    Mixer<Contexts + 1> mixer_{6};
    std::size_t at_ = 0, line_ = 0, previous_line_ = 0;
    u64 recent_ = 0, shape_ = 0, word_ = 0;
    u32 match_ = 0, length_ = 0, hits_ = 0;
};

}  // namespace

void code_bytes(Coder& coder, std::vector<u8>& bytes) {
    if (coder.bits(bytes.size() <= kThoroughLimit, 1))
        ByteModel<10>(coder, bytes).run();
    else
        ByteModel<2>(coder, bytes).run();
}

}  // namespace qcv::dense
