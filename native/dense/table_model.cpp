// The table model says of each number whether it is zero, new, or a repeat of an earlier one up to sign and
// noise. A new number costs its octave, which the neighbours predict, and then its digits in full. A repeat
// costs the choice of its family (table_history.hpp) and of the nearest member, and then the difference from
// that member. Each of these is a series of yes-or-no decisions, whose probabilities are mixed from several
// contexts (mixer.hpp).
#include "table_model.hpp"

#include <optional>

#include "octaves.hpp"
#include "table_planner.hpp"

namespace qcv::dense {
namespace {

constexpr int kMantissaBits = 52, kLeastTrailingZeros = 6;

// Keeps small differences and coarsens large ones. The result is positive.
int squeeze(int difference) {
    const int size = std::abs(difference), coarse = std::min(size, 1 + bit_length(size | 1));
    return difference < 0 ? 16 - coarse : 16 + coarse;
}

class TableModel {
public:
    TableModel(Coder& coder, const Lattice& lattice, const TableLayout& layout, const std::vector<u64>& codes,
               ScanPredictor* predictor)
        : coder_(coder),
          lattice_(lattice),
          octaves_(lattice),
          predictor_(predictor),
          past_(layout, codes.size()),
          families_by_octave_(octaves_.count() + 1),
          bits_(std::clamp(bit_length(codes.size()) + 3, 10, 16)) {
        if (coder.writing()) planner_.emplace(past_, codes);
    }

    u64 code(u64 code) {
        past_.advance();
        blanks_ = past_.proposers(0);
        Entry entry;
        const u64 magnitude = magnitude_of(code);
        u32 reference = past_.sources[past_.sources[0] ? 0 : 1];
        if (!code_is_zero(magnitude == 0)) {
            const Plan plan = coder_.writing() ? make_plan(magnitude) : Plan{};
            if (code_is_new(plan.family == 0)) {
                if (predictor_) code = predictor_->code(code);
                settle(entry, predictor_ ? magnitude_of(code) : code_new(magnitude));
                entry.token = kNew;
                entry.family = past_.found_family();
                families_by_octave_[entry.octave].push_back(entry.family);
            } else {
                code_family(entry, plan.family);
                reference = code_repeat(entry, plan.variant, magnitude);
                entry.distance = past_.at - reference;
            }
            tokens_ = tokens_ * 16 + entry.token;
            mean_octave_ += (entry.octave * 16 - mean_octave_) >> 3;
        }
        if (predictor_ && entry.token == kNew)
            entry.negative = is_negative(code);
        else
            code_sign(entry, past_[reference].negative, is_negative(code));
        past_.record(entry);
        return with_sign(entry.magnitude, entry.negative);
    }

private:
    Plan make_plan(u64 magnitude) {
        const int width = octaves_.width(octaves_.of(magnitude));
        const int zeros = lattice_.style == Style::Binary ? trailing_zeros(magnitude) : 0;
        const int cost = predictor_                     ? std::min(width, predictor_->recent_cost() + 2)
                         : zeros >= kLeastTrailingZeros ? width - zeros
                                                        : width;
        return planner_->plan(magnitude, width, cost);
    }

    static int trailing_zeros(u64 magnitude) { return __builtin_ctzll(magnitude | u64{1} << kMantissaBits); }

    // Absent, zero or neither.
    int state(int k) const { return past_.sources[k] ? 1 + (past_.proposed[k] != 0) : 0; }

    void settle(Entry& entry, u64 magnitude) const {
        require(lattice_.spans(magnitude));
        entry.magnitude = magnitude;
        entry.octave = static_cast<std::uint16_t>(octaves_.of(magnitude));
    }

    bool code_is_zero(bool zero) {
        const int around = !past_.up->family + 2 * !past_.over->family + 4 * !past_.corner->family;
        zero = is_zero_.code(coder_, zero, state(0) * 3 + state(1),
                             {key(zeros_ & 0xfff, past_.part), key(around, zeros_ & 7, state(0), past_.part),
                              key(blanks_ & 0x7f, zeros_ & 1), key(past_.column, around & 3), key(zeros_)});
        push(zeros_, zero);
        return zero;
    }

    bool code_is_new(bool fresh) {
        const int up = past_.up->kind();
        fresh = is_new_.code(coder_, fresh, state(0),
                             {key(news_ & 0x3ff, past_.part),
                              key(up, past_.over->kind(), past_.previous->token, past_.source(1).kind()),
                              key(blanks_ & 0x7f, news_ & 1), key(past_.column, up, news_ & 1)});
        push(news_, fresh);
        return fresh;
    }

    // A binary search, in which neighbours count by where they lie relative to the threshold.
    int code_octave(int octave, bool fresh) {
        require(octaves_.count() > 0);
        const int guide = past_.source(past_.sources[0] ? 0 : 1).octave;
        const int up = past_.up->octave, beside = past_.beside->octave, corner = past_.corner->octave;
        const int slope = up && beside && corner ? up + beside - corner : 0;
        int low = 1;
        for (int bit = bit_length(octaves_.count() - 1) - 1; bit >= 0; --bit) {
            const int threshold = low + (1 << bit);
            if (threshold > octaves_.count()) continue;
            const auto side = [&](int other) { return other ? squeeze(other - threshold) : 0; };
            if (octave_.code(
                    coder_, octave >= threshold, std::min(bit, 5) * 2 + fresh,
                    {key(threshold, fresh, past_.part), key(bit, side(up), side(past_.over->octave)),
                     key(bit, side(past_.previous->octave), side(past_[past_.back(2)].octave), past_.part),
                     key(bit, side(guide), news_ & 7, state(0)),
                     key(bit, side(slope), side(mean_octave_ >> 4))}))
                low = threshold;
        }
        return low;
    }

    // A number below 64, against two guesses at it.
    int code_length(int length, int use, int guess, int other_guess, int octave) {
        int low = 0;
        for (int bit = 5; bit >= 0; --bit) {
            const int threshold = low + (1 << bit);
            if (length_.code(
                    coder_, length >= threshold, use * 6 + bit,
                    {key(use, bit, squeeze(guess - threshold)),
                     key(use, bit, squeeze(other_guess - threshold)), key(use == 0, threshold, octave)}))
                low = threshold;
        }
        return low;
    }

    u64 code_new(u64 magnitude) {
        const int octave = code_octave(coder_.writing() ? octaves_.of(magnitude) : 0, true);
        const u64 start = octaves_.start(octave), size = octaves_.size(octave);
        if (lattice_.style == Style::Binary && size == u64{1} << kMantissaBits) {
            // Cancellation leaves binary numbers whose low bits are zero.
            int zeros = trailing_zeros(magnitude);
            push(shorts_,
                 is_short_.code(coder_, zeros >= kLeastTrailingZeros, 0, {key(octave), key(shorts_ & 15)}));
            if (shorts_ & 1) {
                zeros = code_length(zeros, 0, lowest_bit_ - octave, kMantissaBits, octave);
                require(zeros <= kMantissaBits);
                lowest_bit_ = octave + zeros;
                if (zeros == kMantissaBits) return start;
                return start +
                       ((coder_.bits(magnitude >> (zeros + 1), kMantissaBits - 1 - zeros) * 2 + 1) << zeros);
            }
        }
        return start + coder_.uniform(magnitude - start, size);
    }

    void code_family(Entry& entry, u32 family) {
        u32 tried = blanks_;
        entry.token = kRecalled;
        for (int k = 0, rank = 0; k < kSources && entry.token == kRecalled; ++k) {
            if (tried >> k & 1) continue;
            const u32 mask = past_.proposers(past_.proposed[k]);
            const int up = past_.up->token;
            if (is_proposed_.code(
                    coder_, past_.proposed[k] == family, k,
                    {key(mask, rank), key(k, hits_[k] & 0xff), key(k, up, past_.over->token),
                     key(k, tokens_ & 0xff, past_.source(1).token), key(k, past_.column, up)})) {
                entry.token = static_cast<u8>(kProposed + k);
                entry.family = past_.proposed[k];
            }
            tried |= mask;
            rank = std::min(rank + 1, 3);
        }
        if (entry.token == kRecalled) entry.family = code_recalled(family);
        for (int k = 0; k < kSources; ++k)
            if (past_.proposed[k]) push(hits_[k], past_.proposed[k] == entry.family);
    }

    // Families are numbered in order of appearance, and those of one region tend to recur together.
    u32 code_recalled(u32 family) {
        const auto& peers = families_by_octave_[code_octave(past_[past_.founder(family)].octave, false)];
        require(!peers.empty());
        const auto place = [&](u32 f) -> u64 {
            return std::lower_bound(peers.begin(), peers.end(), f) - peers.begin();
        };
        const u64 origin = place(past_.last_nonzero().family), target = place(family);
        const bool ahead = origin == 0 || (origin < peers.size() && ahead_.code(coder_, target >= origin));
        const u64 room = ahead ? peers.size() - origin : origin;
        u64 steps = ahead ? target - origin + 1 : origin - target;
        const int longest = bit_length(room);
        int length = 1;
        while (length < longest &&
               is_farther_.code(coder_, bit_length(steps) > length, 0,
                                {key(length, longest, ahead), key(length, recall_length_, ahead)}))
            ++length;
        recall_length_ = length;
        const u64 least = u64{1} << (length - 1);
        steps = least + coder_.uniform(steps - least, std::min(least, room - least + 1));
        return peers[ahead ? origin + steps - 1 : origin - steps];
    }

    // Codes which member of the family is nearest, and the difference from it. Returns its position.
    u32 code_repeat(Entry& entry, int variant, u64 magnitude) {
        const Variants variants = past_.variants(entry.family);
        const auto option = [&](int v) { return past_[variants.positions[v]].magnitude; };
        int chosen = 0;
        while (chosen + 1 < variants.count &&
               !is_variant_.code(coder_, chosen == variant, std::min(chosen, 2),
                                 {key(chosen, variants.count, entry.token), key(chosen, exacts_ & 15),
                                  key(chosen, bit_length(gap(option(0), option(std::max(chosen, 1)))))}))
            ++chosen;
        const Entry& reference = past_[variants.positions[chosen]];
        const int choice = chosen > 0 ? 0 : std::min(variants.count, 3);
        const u64 size = gap(magnitude, reference.magnitude);
        push(exacts_, is_exact_.code(coder_, size == 0, choice,
                                     {key(entry.token, choice, exacts_ & 3), key(exacts_ & 0x3ff, choice),
                                      key(reference.octave, choice)}));
        if (exacts_ & 1) {
            entry.magnitude = reference.magnitude;
            entry.octave = reference.octave;
        } else {
            const u64 noise =
                code_noise(size, std::min<int>(entry.token, kProposed + 1) - 1, reference.octave);
            settle(entry,
                   reference.magnitude + (coder_.bits(magnitude < reference.magnitude, 1) ? -noise : noise));
        }
        return variants.positions[chosen];
    }

    u64 code_noise(u64 size, int use, int octave) {
        // Noise of constant absolute size takes more of the digits of a smaller floating-point number.
        const int scale =
            lattice_.style == Style::Binary || lattice_.style == Style::Significant ? octave : 0;
        noise_bits_ = code_length(bit_length(size) - 1, use, noise_floor_ - scale, noise_bits_, octave);
        require(noise_bits_ < 63);
        noise_floor_ = noise_bits_ + scale;
        return u64{1} << noise_bits_ | coder_.bits(size, noise_bits_);
    }

    void code_sign(Entry& entry, bool base, bool negative) {
        const auto sign = [&](const Entry* other) { return (other->negative != base) + 2 * !other->family; };
        const auto flip = [](const Entry* other) { return other->flipped + 2 * other->kind(); };
        const int kind = entry.kind();
        u32& flips_here = flips_by_distance_[entry.distance % 256];
        entry.flipped = sign_.code(
            coder_, negative != base, kind,
            {key(entry.token, flips_ & 15, past_.part, base),
             key(kind, flip(past_.up), flip(past_.over), flips_ & 1),
             key(kind, sign(&past_.source(0)), sign(&past_.source(1)), sign(&past_.source(2)), flips_ & 3),
             key(kind, sign(past_.up), sign(past_.beside), sign(past_.corner), sign(past_.over)),
             key(entry.distance, flips_here & 7, past_.part, kind)});
        entry.negative = entry.flipped != base;
        if (entry.family) push(flips_, entry.flipped);
        push(flips_here, entry.flipped);
    }

    Coder& coder_;
    const Lattice& lattice_;
    const Octaves octaves_;
    ScanPredictor* const predictor_;
    TableHistory past_;
    std::optional<TablePlanner> planner_;
    std::vector<std::vector<u32>> families_by_octave_;
    u32 blanks_ = 0;  // one bit for each source that is absent or zero

    // The latest outcomes of each decision, newest in the lowest bit.
    u32 zeros_ = 0, news_ = 0, tokens_ = 0, shorts_ = 0, exacts_ = 0, flips_ = 0;
    std::array<u32, kSources> hits_{};
    std::array<u32, 256> flips_by_distance_{};
    int mean_octave_ = 0, lowest_bit_ = 0, noise_floor_ = 0, noise_bits_ = 0, recall_length_ = 0;

    const int bits_;
    Decision<5> is_zero_{9, bits_}, octave_{12, bits_}, is_proposed_{kSources, bits_}, sign_{4, bits_};
    Decision<4> is_new_{3, bits_};
    Decision<3> is_variant_{3, bits_}, is_exact_{4, bits_}, length_{24, bits_};
    Decision<2> is_short_{1, bits_}, is_farther_{1, bits_};
    Counter ahead_;
};

}  // namespace

void code_table(Coder& coder, const Lattice& lattice, TableLayout layout, std::vector<u64>& codes,
                ScanPredictor* predictor) {
    layout.code_header(coder, codes.size());
    TableModel model(coder, lattice, layout, codes, predictor);
    for (u64& code : codes) {
        code = model.code(code);
        if (predictor) predictor->advance(code);
    }
}

}  // namespace qcv::dense
