#include "table_model.hpp"

#include <array>

#include "mixer.hpp"
#include "octaves.hpp"

namespace qcv::dense {
namespace {

constexpr int kSources = 18, kVariants = 6, kRecentDistances = 4;

// How a value was coded. A value that source k proposed has the token kProposed + k.
enum Token : u8 { kZero, kNew, kRecalled, kProposed };

// What is remembered of each value. Positions count from 1; position 0 is a blank that stands for "none".
struct Entry {
    u64 magnitude = 0;
    u32 family = 0;    // values that are equal but for sign and noise share a family; zero has family 0
    u32 distance = 0;  // back to the value that it was coded against
    std::uint16_t octave = 0;
    u8 token = kZero;
    u8 noise = 0;      // bit length of the difference from that value
    bool negative = false, flipped = false;

    int kind() const { return std::min<int>(token, kProposed); }
};

struct Family {
    u32 first = 0;
    std::array<u32, kVariants> latest{};  // positions of its distinct magnitudes, newest first
};

// The distinct magnitudes of one family that a value may be coded against.
struct Variants {
    u32 positions[kSources + kVariants];
    int count = 0;
};

// The encoder's decision for one value.
struct Plan {
    u32 family = 0;  // 0 for a new value
    int variant = 0;
    bool proposed = false;
};

u64 gap(u64 a, u64 b) { return a > b ? a - b : b - a; }

// Keeps small differences and coarsens large ones.
int squeeze(int difference) {
    const int size = std::abs(difference), coarse = size < 4 ? size : 1 + bit_length(size);
    return difference < 0 ? 16 - coarse : 16 + coarse;
}

template <std::size_t N>
void move_to_front(std::array<u32, N>& list, std::size_t from, u32 value) {
    for (; from > 0; --from) list[from] = list[from - 1];
    list[0] = value;
}

class TableModel {
public:
    TableModel(Coder& coder, const Lattice& lattice, const TableLayout& layout, std::size_t count,
               ScanPredictor* predictor)
        : coder_(coder), predictor_(predictor), lattice_(lattice), layout_(layout), octaves_(lattice),
          bits_(std::clamp(bit_length(count) + 3, 10, 16)), entries_(count + 1), families_(1),
          by_octave_(octaves_.count() + 1), followers_(std::size_t{1} << bits_),
          index_bits_(bit_length(count) + 2), index_(coder.writing() ? std::size_t{1} << index_bits_ : 0) {}

    u64 code(u64 code) {
        ++at_;
        locate_neighbours();
        propose();
        Entry& entry = entries_[at_];
        const u64 magnitude = magnitude_of(code);
        u32 reference = sources_[0] ? sources_[0] : sources_[1];
        if (!code_is_zero(magnitude == 0)) {
            const int octave = coder_.writing() ? octaves_.of(magnitude) : 0;
            const Plan plan = coder_.writing() ? make_plan(magnitude, octave) : Plan{};
            if (code_is_new(plan.family == 0)) {
                if (predictor_) code = predictor_->code(code);
                found_family(entry, predictor_ ? magnitude_of(code) : code_new(magnitude, octave));
            } else {
                code_family(entry, plan);
                reference = code_variant(entry, plan.variant);
                code_noise(entry, entries_[reference], magnitude);
                entry.distance = at_ - reference;
            }
        }
        if (predictor_ && entry.token == kNew)
            entry.negative = code >> 63;
        else
            code_sign(entry, entries_[reference], code >> 63);
        remember(entry);
        return entry.magnitude | u64{entry.negative} << 63;
    }

private:
    u32 back(u64 distance) const { return distance - 1 < at_ ? at_ - static_cast<u32>(distance) : 0; }
    u32 earlier(u32 position) const { return position < at_ ? position : 0; }
    const Entry& source(int k) const { return entries_[sources_[k]]; }

    void locate_neighbours() {
        const u32 index = at_ - 1;
        u32 row = layout_.row;
        if (layout_.triangle) {
            if (index == row_start_ + row_length_) {
                row_start_ = index;
                row_length_ += layout_.parts;
            }
            const bool diagonal = index + layout_.parts >= row_start_ + row_length_;
            row = diagonal ? row_length_ : row_length_ - layout_.parts;
            column_ = index - row_start_;
        } else {
            column_ = row ? index % row : 0;
        }
        part_ = index & (layout_.parts - 1);
        previous_ = &entries_[back(1)];
        left_ = &entries_[back(layout_.parts == 2 ? 2 : 2)];
        up_ = &entries_[back(row)];
        corner_ = &entries_[back(row + layout_.parts)];
        over_ = &entries_[back(layout_.plane ? layout_.plane : 2 * row)];
        beyond_ = &entries_[back(layout_.block ? layout_.block : 3 * row)];
        beside_ = &entries_[back(layout_.parts)];
        mirror_ = 0;
        if (layout_.side) {
            const u32 cell = index / layout_.cell, j = cell % layout_.side, i = cell / layout_.side % layout_.side;
            if (i > j) mirror_ = back(u64{i - j} * (layout_.side - 1) * layout_.cell);
        }
    }

    // Earlier positions that the value is likely to repeat.
    void propose() {
        const Entry& last = entries_[last_];
        const u32 since = at_ - last_;
        const auto after = [&](u32 position) { return position ? earlier(position + since) : 0; };
        const auto founder = [&](u32 family) { return family < families_.size() ? families_[family].first : 0; };
        const u32 matched = back(distances_[0]);
        sources_ = {mirror_,
                    matched,
                    back(up_->distance),
                    after(pair_seen_),
                    back(entries_[matched].distance),
                    back(over_->distance),
                    back(beyond_->distance),
                    back(distances_[1]),
                    after(last_seen_),
                    founder(last.family + 1),
                    last_,
                    back(2),
                    back(distances_[2]),
                    back(distances_[3]),
                    last.distance ? back(u64{last.distance} + 2 * since - 2 * (part_ & since & 1)) : 0,
                    static_cast<u32>(up_ - entries_.data()),
                    founder(frontier_ + 1),
                    founder(last.family + 2)};
        blanks_ = 0;
        for (int k = 0; k < kSources; ++k) {
            proposed_[k] = source(k).family;
            blanks_ |= u32{proposed_[k] == 0} << k;
        }
    }

    int state(int k) const { return sources_[k] ? 1 + (source(k).octave != 0) : 0; }
    int level(const Entry& entry) const { return (entry.octave + 3) / 4; }

    bool code_is_zero(bool zero) {
        const auto blank = [](const Entry* entry) { return entry->octave == 0; };
        const int around = blank(up_) + 2 * blank(over_) + 4 * blank(beyond_) + 8 * blank(corner_);
        return is_zero_.code(coder_, zero, state(0) * 3 + state(1),
                             {key(zero_history_ & 0xfff, part_), key(around, zero_history_ & 7, state(0), part_),
                              key(blanks_ & 0x1ff, zero_history_ & 1), key(column_, around & 3),
                              key(level(source(0)), level(source(1)), match_history_ & 7),
                              key(zero_history_ & 0xffffffff), key(level(*up_), level(*beside_), part_)});
    }

    bool code_is_new(bool fresh) {
        return is_new_.code(coder_, fresh, state(0),
                            {key(new_history_ & 0x3ff, part_),
                             key(up_->kind(), over_->kind(), beyond_->kind(), previous_->kind(), left_->kind()),
                             key(blanks_ & 0x1ff, new_history_ & 1), key(column_, up_->kind(), new_history_ & 1),
                             key(level(source(0)), level(source(1)), new_history_ & 3),
                             key(source(1).token, previous_->token, up_->kind()),
                             key(level(*up_), level(*beside_), part_)});
    }

    // A binary search, in which neighbours count by where they lie relative to the threshold.
    int code_octave(int octave, bool fresh) {
        const int guide = source(sources_[0] ? 0 : 1).octave;
        const int slope = up_->octave && beside_->octave && corner_->octave ? up_->octave + beside_->octave - corner_->octave : 0;
        int low = 0;
        for (int bit = bit_length(std::max(octaves_.count() - 1, 0)) - 1; bit >= 0; --bit) {
            const int threshold = low + (1 << bit) + 1;
            if (threshold > octaves_.count()) continue;
            const auto side = [&](int other) { return other ? squeeze(other - threshold) : 0; };
            const int up = side(up_->octave), previous = side(previous_->octave), left = side(left_->octave);
            const bool above = octave_.code(
                coder_, octave >= threshold, std::min(bit, 5) * 2 + fresh,
                {key(threshold, fresh, part_), key(bit, up, side(beside_->octave)), key(bit, previous, left, part_),
                 key(bit, side(guide), new_history_ & 3, state(0)), key(bit, side(slope), side(mean_octave_ >> 4)),
                 key(threshold, column_), key(bit, side(over_->octave), side(beyond_->octave)),
                 key(bit, side(entries_[back(3 * layout_.parts)].octave), side(entries_[back(4 * layout_.parts)].octave))});
            low += above << bit;
        }
        require(octaves_.count() > 0);
        return low + 1;
    }

    // A number below 64 by binary search, against three guesses at it.
    int code_length(Decision<5>& decision, int length, int set, int a, int b, int c, u64 context) {
        int low = 0;
        for (int bit = 5; bit >= 0; --bit) {
            const int threshold = low + (1 << bit);
            const int x = squeeze(a - threshold), y = squeeze(b - threshold), z = squeeze(c - threshold);
            low += decision.code(coder_, length >= threshold, set * 6 + bit,
                                 {key(threshold, set), key(bit, x, set), key(bit, y, x), key(bit, z, set), key(threshold, context)})
                   << bit;
        }
        return low;
    }

    u64 code_new(u64 magnitude, int octave) {
        octave = code_octave(octave, true);
        u64 offset = coder_.writing() ? magnitude - octaves_.start(octave) : 0;
        // Cancellation leaves binary numbers whose low bits are zero.
        const int trailing = offset ? __builtin_ctzll(offset) : 52;
        if (lattice_.style == Style::Binary && octaves_.size(octave) == u64{1} << 52 &&
            is_short_.code(coder_, trailing >= 6, 0, {key(octave), key(short_history_ & 15), key(octave / 4, short_history_ & 1)})) {
            const int zeros = code_length(trailing_, trailing, 0, lowest_bit_ - octave, 52, 52, octave);
            require(zeros <= 52);
            offset = zeros == 52 ? 0 : (coder_.bits(offset >> (zeros + 1), 51 - zeros) * 2 + 1) << zeros;
            lowest_bit_ = octave + zeros;
            short_history_ = short_history_ * 2 + 1;
        } else {
            offset = coder_.uniform(offset, octaves_.size(octave));
            short_history_ *= 2;
        }
        return octaves_.start(octave) + offset;
    }

    void settle(Entry& entry, u64 magnitude) const {
        require(magnitude > 0 && magnitude >= lattice_.smallest && magnitude <= lattice_.largest);
        entry.magnitude = magnitude;
        entry.octave = static_cast<std::uint16_t>(octaves_.of(magnitude));
    }

    void found_family(Entry& entry, u64 magnitude) {
        settle(entry, magnitude);
        entry.token = kNew;
        entry.family = static_cast<u32>(families_.size());
        families_.push_back({at_, {}});
        by_octave_[entry.octave].push_back(entry.family);
    }

    u32 proposers(u32 family) const {
        u32 mask = 0;
        for (int k = 0; k < kSources; ++k) mask |= u32{proposed_[k] == family} << k;
        return mask;
    }

    void code_family(Entry& entry, const Plan& plan) {
        u32 tried = blanks_;
        for (int k = 0, rank = 0; k < kSources; ++k) {
            if (tried >> k & 1) continue;
            const u32 mask = proposers(proposed_[k]);
            const int votes = __builtin_popcount(mask), near = std::min(rank, 3);
            const Entry& offer = source(k);
            if (is_proposed_.code(coder_, proposed_[k] == plan.family, k,
                                  {key(mask, near), key(k, hits_[k] & 0xff, votes), key(k, up_->token, over_->token),
                                   key(k, entries_[last_].token, source(1).token), key(k, column_, up_->token),
                                   key(k, up_->octave ? squeeze(offer.octave - up_->octave) : 0, offer.kind(), near),
                                   key(k, token_history_ & 0x7fff),
                                   key(proposed_[k] == entries_[last_].family, std::min<u32>(bit_length(at_ - families_[proposed_[k]].latest[0]), 12), votes, token_history_ & 31)})) {
                entry.token = static_cast<u8>(kProposed + k);
                entry.family = proposed_[k];
                return;
            }
            tried |= mask;
            ++rank;
        }
        entry.token = kRecalled;
        entry.family = code_recalled(plan.family);
    }

    // Families are numbered in order of appearance, and those of one region tend to recur together.
    u32 code_recalled(u32 family) {
        const std::vector<u32>& peers = by_octave_[code_octave(entries_[families_[family].first].octave, false)];
        const auto place = [&](u32 f) { return static_cast<u64>(std::lower_bound(peers.begin(), peers.end(), f) - peers.begin()); };
        const u64 origin = place(anchor_), target = place(family);
        const bool ahead = origin == 0 || (origin < peers.size() && ahead_.code(coder_, target >= origin));
        const u64 room = ahead ? peers.size() - origin : origin;
        require(room > 0);
        u64 steps = ahead ? target - origin + 1 : origin - target;
        const int longest = bit_length(room);
        int length = 1;
        while (length < longest && is_farther_.code(coder_, bit_length(steps) > length, 0,
                                                    {key(length, longest, ahead), key(length, recall_length_, ahead), key(length, entries_[last_].kind(), longest - length)}))
            ++length;
        const u64 least = u64{1} << (length - 1);
        steps = least + coder_.uniform(steps - least, std::min(least, room - least + 1));
        recall_length_ = length;
        return peers[ahead ? origin + steps - 1 : origin - steps];
    }

    Variants variants_of(u32 family) const {
        Variants found;
        const auto add = [&](u32 position) {
            for (int i = 0; i < found.count; ++i)
                if (entries_[found.positions[i]].magnitude == entries_[position].magnitude) return;
            found.positions[found.count++] = position;
        };
        for (u32 mask = proposers(family); mask; mask &= mask - 1) add(sources_[__builtin_ctz(mask)]);
        for (const u32 position : families_[family].latest)
            if (position) add(position);
        return found;
    }

    u32 code_variant(const Entry& entry, int variant) {
        const Variants variants = variants_of(entry.family);
        const Entry& first = entries_[variants.positions[0]];
        int chosen = 0;
        for (; chosen + 1 < variants.count; ++chosen) {
            const u32 position = variants.positions[chosen];
            const int spread = bit_length(gap(first.magnitude, entries_[variants.positions[std::max(chosen, 1)]].magnitude));
            u32 mask = 0;
            for (int k = 0; k < 9; ++k) mask |= u32{source(k).magnitude == entries_[position].magnitude} << k;
            if (is_variant_.code(coder_, chosen == variant, std::min(chosen, 2),
                                 {key(chosen, variants.count, entry.token), key(chosen, spread), key(mask, chosen > 0),
                                  key(chosen, variant_history_ & 63, exact_history_ & 3)}))
                break;
        }
        if (variants.count > 1) variant_history_ = variant_history_ * 4 + std::min(chosen, 3);
        variant_ = std::min(chosen, 1) + std::min(variants.count, 3) * 2;
        return variants.positions[chosen];
    }

    void code_noise(Entry& entry, const Entry& reference, u64 magnitude) {
        entry.magnitude = reference.magnitude;
        entry.octave = reference.octave;
        const u64 size = gap(magnitude, reference.magnitude);
        const bool exact = is_exact_.code(
            coder_, size == 0, variant_ & 1,
            {key(entry.token, variant_, exact_history_ & 3), key(exact_history_ & 0x3ff, variant_ & 1), key(reference.octave, variant_ & 1),
             key(reference.noise, up_->noise, variant_ & 1), key(bit_length(at_ - static_cast<u32>(&reference - entries_.data())), reference.token, variant_)});
        exact_history_ = exact_history_ * 2 + exact;
        if (exact) return;
        // Noise of constant absolute size takes more of the digits of a smaller floating-point number.
        const int scale = lattice_.style == Style::Binary || lattice_.style == Style::Significant ? reference.octave : 0;
        const int length = 1 + code_length(noise_, bit_length(size) - 1, std::min<int>(entry.token, kProposed + 1) - kRecalled,
                                           noise_floor_ - scale, reference.noise ? reference.noise : up_->noise, last_noise_, reference.octave);
        require(length < 64);
        const u64 difference = u64{1} << (length - 1) | coder_.bits(size, length - 1);
        settle(entry, reference.magnitude + (coder_.bits(magnitude < reference.magnitude, 1) ? -difference : difference));
        entry.noise = static_cast<u8>(length);
        noise_floor_ = length + scale;
        last_noise_ = length;
    }

    void code_sign(Entry& entry, const Entry& reference, bool negative) {
        const bool base = reference.negative;
        const auto sign = [&](const Entry& other) { return (other.negative != base) + 2 * (other.octave == 0); };
        const auto flip = [](const Entry* other) { return other->flipped + 2 * other->kind(); };
        const int kind = entry.kind();
        const u32 position = static_cast<u32>(&reference - entries_.data());
        const bool product = up_->negative ^ beside_->negative ^ corner_->negative ^ base;
        entry.flipped = sign_.code(
            coder_, negative != base, kind,
            {key(entry.token, flip_history_ & 15, part_, base), key(kind, flip(up_), flip(over_), flip(beyond_), flip_history_ & 1),
             key(kind, sign(source(0)), sign(source(1)), sign(source(2)), part_, flip_history_ & 3),
             key(kind, product, sign(*up_), sign(*beside_), sign(*over_)), key(kind, sign_history_ & 0xff, base),
             key(entry.distance, column_, kind), key(entry.distance, flips_by_distance_[entry.distance % 256] & 7, part_, kind),
             key(entry.token, flip(&reference), flip(&source(1)), source(1).distance == entry.distance, position == mirror_, flip(up_))});
        entry.negative = entry.flipped != base;
        sign_history_ = sign_history_ * 2 + entry.negative;
        if (entry.octave) flip_history_ = flip_history_ * 2 + entry.flipped;
        u8& flips = flips_by_distance_[entry.distance % 256];
        flips = static_cast<u8>(flips * 2 + entry.flipped);
    }

    void remember(const Entry& entry) {
        zero_history_ = zero_history_ * 2 + (entry.token == kZero);
        match_history_ = match_history_ * 2 + (proposed_[1] == entry.family);
        if (entry.token == kZero) return;
        new_history_ = new_history_ * 2 + (entry.token == kNew);
        token_history_ = token_history_ * 32 + entry.token;
        mean_octave_ += (entry.octave * 16 - mean_octave_) >> 3;
        if (entry.token != kNew) {
            for (int k = 0; k < kSources; ++k)
                if (proposed_[k]) hits_[k] = hits_[k] * 2 + (proposed_[k] == entry.family);
            const auto found = std::find(distances_.begin(), distances_.end() - 1, entry.distance);
            move_to_front(distances_, found - distances_.begin(), entry.distance);
            if (entry.token == kRecalled || entry.family - frontier_ < 8) frontier_ = entry.family;
            anchor_ = entry.family;
        } else if (1) anchor_ = entry.family;
        auto& latest = families_[entry.family].latest;
        last_seen_ = latest[0];
        std::size_t slot = 0;
        while (slot + 1 < kVariants && latest[slot] && entries_[latest[slot]].magnitude != entry.magnitude) ++slot;
        move_to_front(latest, slot, at_);
        u32& follower = followers_[scatter(key(entries_[last_].family, entry.family), bits_)];
        pair_seen_ = entries_[follower].family == entry.family ? follower : 0;
        follower = last_ = at_;
        if (coder_.writing())
            for (int coarseness = 0; coarseness < 3; ++coarseness) index_slot(entry.magnitude, entry.octave, coarseness) = at_;
    }

    // Encoder only: the latest position whose magnitude has the same leading bits.
    u32& index_slot(u64 magnitude, int octave, int coarseness) {
        const int bits = bit_length(octaves_.size(octave));
        const int dropped = coarseness == 0 ? 0 : std::max(bits - (coarseness == 1 ? 32 : 19), 0);
        return index_[scatter(key(magnitude >> dropped, dropped), index_bits_)];
    }

    // Encoder only: picks the cheapest way to code the value, by rough costs in bits.
    Plan make_plan(u64 magnitude, int octave) {
        const int bits = predictor_ ? std::min(predictor_->recent_cost()+2, bit_length(octaves_.size(octave))) : bit_length(octaves_.size(octave));
        const auto noise_cost = [&](u32 position) {
            const u64 size = gap(magnitude, entries_[position].magnitude);
            return size ? bit_length(size) + 3 : 0;
        };
        Plan best;
        int least = bits + -2;
        u32 considered[kSources + 3];
        int count = 0;
        const auto consider = [&](u32 position, int cost) {
            const u32 family = entries_[position].family;
            if (family == 0) return;
            const int noise = noise_cost(position);
            if (noise && noise > bits - 6) return;
            if (std::find(considered, considered + count, family) != considered + count) return;
            considered[count++] = family;
            const Variants variants = variants_of(family);
            for (int v = 0; v < variants.count; ++v) {
                const int rest = noise_cost(variants.positions[v]);
                const int total = cost + rest + (v ? 2 + (rest ? 2 : 0) : 0);
                if (total >= least && (rest || best.family || (predictor_ && total > least))) continue;
                least = total;
                best = {family, v};
            }
        };
        for (int k = 0; k < kSources && least > 0; ++k) consider(sources_[k], 0);
        for (int coarseness = 0; coarseness < 3 && (least > 9 || !best.family); ++coarseness)
            consider(index_slot(magnitude, octave, coarseness), 9);
        return best;
    }

    Coder& coder_;
    ScanPredictor* const predictor_;
    const Lattice& lattice_;
    const TableLayout layout_;
    const Octaves octaves_;
    const int bits_;
    std::vector<Entry> entries_;
    std::vector<Family> families_;
    std::vector<std::vector<u32>> by_octave_;
    std::vector<u32> followers_;
    const int index_bits_;
    std::vector<u32> index_;

    u32 at_ = 0, column_ = 0, part_ = 0, row_start_ = 0, row_length_ = 0, mirror_ = 0;
    const Entry *previous_, *left_, *beside_, *up_, *corner_, *over_, *beyond_;
    std::array<u32, kSources> sources_{}, proposed_{}, hits_{};
    std::array<u32, kRecentDistances> distances_{};
    std::array<u8, 256> flips_by_distance_{};
    u32 blanks_ = 0, last_ = 0, last_seen_ = 0, pair_seen_ = 0, frontier_ = 0, anchor_ = 0;
    u32 zero_history_ = 0, new_history_ = 0, match_history_ = 0, token_history_ = 0, short_history_ = 0;
    u32 variant_history_ = 0, exact_history_ = 0, flip_history_ = 0, sign_history_ = 0;
    int mean_octave_ = 0, lowest_bit_ = 0, noise_floor_ = 0, last_noise_ = 0, recall_length_ = 0, variant_ = 0;

    Decision<7> is_zero_{9, bits_}, is_new_{3, bits_};
    Decision<8> octave_{12, bits_}, is_proposed_{kSources, bits_ + 1}, sign_{4, bits_};
    Decision<3> is_short_{1, 12}, is_farther_{1, 12};
    Decision<4> is_variant_{3, 12};
    Decision<5> is_exact_{2, 13}, noise_{18, 14}, trailing_{6, 13};
    Counter ahead_;
};

}  // namespace

void code_table(Coder& coder, const Lattice& lattice, TableLayout layout, std::vector<u64>& codes,
                ScanPredictor* predictor) {
    layout.code_header(coder, codes.size());
    TableModel model(coder, lattice, layout, codes.size(), predictor);
    for (u64& code : codes) {
        code = model.code(code);
        if (predictor) predictor->advance(code);
    }
}

}  // namespace qcv::dense
