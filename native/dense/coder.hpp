// The range coder. One class runs both directions, so each model is written once: every call takes
// the value to write (ignored when reading) and returns the value that is in the stream.
#pragma once

#include <algorithm>
#include <stdexcept>
#include <vector>

#include "../text/decimal.hpp"

namespace qcv::dense {

using u8 = std::uint8_t;
using u32 = std::uint32_t;
using i64 = std::int64_t;

inline void require(bool well_formed) {
    if (!well_formed) throw std::runtime_error("malformed dense chunk");
}

inline int bit_length(u64 value) { return value ? 64 - __builtin_clzll(value) : 0; }

class Coder {
public:
    Coder() = default;

    Coder(const u8* stream, std::size_t size) : reading_(true), input_(stream), size_(size) {
        for (int i = 0; i < kWindowBytes; ++i) low_ = low_ << 8 | next_byte();
    }

    bool writing() const { return !reading_; }

    // `chance` is the probability of a one, from 1 to 65535 in 65536.
    bool bit(bool value, u32 chance) {
        const u64 bound = (range_ >> 16) * chance;
        if (reading_) value = low_ < bound;
        const u64 zero = u64{value} - 1;  // a mask, as a branch here would be mispredicted
        narrow(bound & zero, bound + ((range_ - 2 * bound) & zero));
        return value;
    }

    // One of `count` equally likely values.
    u64 uniform(u64 value, u64 count) {
        if (count > u64{1} << 40) {
            const u64 high = uniform(value >> 24, ((count - 1) >> 24) + 1);
            value = high << 24 | uniform(value & 0xffffff, 1 << 24);
        } else {
            const u64 width = range_ / count;
            if (reading_) value = low_ / width;
            require(value < count);
            narrow(value * width, width);
        }
        require(value < count);
        return value;
    }

    u64 bits(u64 value, int count) { return uniform(value & ((u64{1} << count) - 1), u64{1} << count); }

    // A header field.
    u64 number(u64 value, u64 limit = ~u64{0}) {
        const int length = static_cast<int>(uniform(bit_length(value), bit_length(limit) + 1));
        value = length ? u64{1} << (length - 1) | bits(value, length - 1) : 0;
        require(value <= limit);
        return value;
    }

    // The reader supplies zeros after the end, so one more byte pins the final interval.
    std::vector<u8> finish() {
        narrow(kLeastRange - 1, kLeastRange - 1);
        return std::move(output_);
    }

private:
    static constexpr int kWindowBytes = 7;
    static constexpr u64 kWindow = u64{1} << 56, kLeastRange = u64{1} << 48;

    void narrow(u64 start, u64 width) {
        range_ = width;
        if (reading_) {
            low_ -= start;
            for (; range_ < kLeastRange; range_ <<= 8) low_ = low_ << 8 | next_byte();
            return;
        }
        low_ += start;
        if (low_ >= kWindow) {
            low_ -= kWindow;
            for (std::size_t i = output_.size(); ++output_[--i] == 0;) {
            }
        }
        for (; range_ < kLeastRange; range_ <<= 8) {
            output_.push_back(static_cast<u8>(low_ >> 48));
            low_ = (low_ << 8) % kWindow;
        }
    }

    u8 next_byte() {
        if (position_ < size_) return input_[position_++];
        require(++position_ < size_ + kWindowBytes);
        return 0;
    }

    bool reading_ = false;
    u64 low_ = 0, range_ = kWindow;  // when reading, `low_` is the stream's offset into the range
    const u8* input_ = nullptr;
    std::size_t size_ = 0, position_ = 0;
    std::vector<u8> output_;
};

}  // namespace qcv::dense
