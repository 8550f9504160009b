// What the table model remembers of earlier values, and which of them the next one may repeat.
//
// Values that are equal but for sign and noise form a family. For each position, thirteen sources each
// propose the family of one earlier value: the transposed element, the value as far back as the last repeat's
// original was, the value that followed this one's predecessor before, and so on.
#pragma once

#include <array>

#include "mixer.hpp"
#include "table_layout.hpp"

namespace qcv::dense {

constexpr int kSources = 13, kVariants = 6;

// How a value was coded. One that source k proposed has the token kProposed + k.
enum Token : u8 { kZero, kNew, kRecalled, kProposed };

struct Entry {
    u64 magnitude = 0;
    u32 family = 0;    // shared by values that are equal but for sign and noise; 0 for zero
    u32 distance = 0;  // back to the value that this one was coded against
    std::uint16_t octave = 0;
    u8 token = kZero;
    bool negative = false;
    bool flipped = false;  // the sign differs from the one it was coded against

    int kind() const { return std::min<int>(token, kProposed); }
};

// The positions of the distinct magnitudes of one family that a value may be coded against.
struct Variants {
    u32 positions[kSources + kVariants];
    int count = 0;
};

// Positions count from 1. Position 0 holds a blank entry and stands for "none".
class TableHistory {
public:
    TableHistory(const TableLayout& layout, std::size_t count)
        : layout_(layout), entries_(count + 1), families_(1), pairs_(1 << kPairBits) {}

    u32 at = 0, column = 0, part = 0;
    const Entry *previous, *beside, *up, *corner, *over;  // neighbours of the current position
    std::array<u32, kSources> sources{}, proposed{};      // positions, and their families

    const Entry& operator[](u32 position) const { return entries_[position]; }
    const Entry& source(int k) const { return entries_[sources[k]]; }
    const Entry& last_nonzero() const { return entries_[last_]; }
    u32 back(u64 distance) const { return distance - 1 < at ? at - static_cast<u32>(distance) : 0; }
    u32 founder(u32 family) const { return family < families_.size() ? families_[family].founder : 0; }

    // One bit for each source whose value is of this family.
    u32 proposers(u32 family) const {
        u32 mask = 0;
        for (int k = 0; k < kSources; ++k) mask |= u32{proposed[k] == family} << k;
        return mask;
    }

    Variants variants(u32 family) const {
        Variants found;
        const auto add = [&](u32 position) {
            for (int i = 0; i < found.count; ++i)
                if (entries_[found.positions[i]].magnitude == entries_[position].magnitude) return;
            found.positions[found.count++] = position;
        };
        for (u32 mask = proposers(family); mask; mask &= mask - 1) add(sources[__builtin_ctz(mask)]);
        for (const u32 position : families_[family].latest)
            if (position) add(position);
        return found;
    }

    void advance() {
        const u32 index = at++;
        locate_neighbours(index);
        const Entry& last = last_nonzero();
        const u32 since = at - last_;
        const auto after = [&](u32 position) { return position ? position + since : 0; };
        const u32 backwards = last.distance ? back(u64{last.distance} + 2 * (since - (part & since))) : 0;
        sources = {transposed(index), back(distances_[0]),      back(up->distance),
                   after(pair_seen_), back(over->distance),     back(distances_[1]),
                   after(last_seen_), founder(last.family + 1), last_,
                   back(2),           back(distances_[2]),      back(distances_[3]),
                   backwards};
        for (int k = 0; k < kSources; ++k) proposed[k] = source(k).family;
    }

    u32 found_family() {
        families_.push_back({at, {}});
        return static_cast<u32>(families_.size() - 1);
    }

    void record(const Entry& entry) {
        entries_[at] = entry;
        if (entry.token == kZero) return;
        if (entry.distance)
            move_to_front(distances_, entry.distance, [&](u32 d) { return d == entry.distance; });
        auto& latest = families_[entry.family].latest;
        last_seen_ = latest[0];
        move_to_front(latest, at,
                      [&](u32 position) { return entries_[position].magnitude == entry.magnitude; });
        u32& pair = pairs_[scatter(key(last_nonzero().family, entry.family), kPairBits)];
        // A new value has no earlier pair, and not looking for one spares two cache misses.
        pair_seen_ = entry.token != kNew && entries_[pair].family == entry.family ? pair : 0;
        pair = last_ = at;
    }

private:
    static constexpr int kPairBits = 16;

    struct Family {
        u32 founder = 0;
        std::array<u32, kVariants> latest{};  // positions of its distinct magnitudes, newest first
    };

    // Drops the first item that `replaced` accepts, or else the last.
    template <std::size_t N, class Test>
    static void move_to_front(std::array<u32, N>& list, u32 item, Test replaced) {
        for (u32& slot : list) {
            std::swap(slot, item);
            if (item == 0 || replaced(item)) return;
        }
    }

    void locate_neighbours(u32 index) {
        const u32 parts = layout_.parts;
        u32 row = layout_.row;
        if (layout_.triangle) {
            if (index == row_start_ + row_length_) {
                row_start_ = index;
                row_length_ += parts;
            }
            column = index - row_start_;
            row = column + parts >= row_length_ ? row_length_ : row_length_ - parts;
        } else {
            column = row ? index % row : 0;
        }
        part = index & (parts - 1);
        previous = &entries_[back(1)];
        beside = &entries_[back(parts)];
        up = &entries_[back(row)];
        corner = &entries_[back(row + parts)];
        over = &entries_[back(layout_.plane ? layout_.plane : 2 * row)];
    }

    u32 transposed(u32 index) const {
        if (layout_.side == 0) return 0;
        const u32 cell = index / layout_.cell, j = cell % layout_.side,
                  i = cell / layout_.side % layout_.side;
        return i > j ? back(u64{i - j} * (layout_.side - 1) * layout_.cell) : 0;
    }

    const TableLayout layout_;
    std::vector<Entry> entries_;
    std::vector<Family> families_;
    std::vector<u32> pairs_;  // where each pair of successive families last ended
    std::array<u32, 4> distances_{};
    u32 row_start_ = 0, row_length_ = 0;
    u32 last_ = 0;                       // the last value that was not zero
    u32 last_seen_ = 0, pair_seen_ = 0;  // where its family, and the pair that it ends, occurred before
};

}  // namespace qcv::dense
