// Adaptive bit probabilities, and logistic mixing of several of them. Integer arithmetic only.
//
// A counter tracks how often a decision came out as 1 in one context. A mixer combines the counters of
// several contexts: it turns each probability into log-odds (stretch), adds those up with weights, and turns
// the sum back into a probability (squash). Each outcome then moves the weights towards the counters that
// were right.
#pragma once

#include "coder.hpp"

namespace qcv::dense {

namespace detail {

constexpr int kLogitLimit = 2815;  // logits are in 256ths
constexpr int kCountLimit = 255;

struct MixerTables {
    std::uint16_t squash[2 * kLogitLimit + 1] = {};
    std::int16_t stretch[4096] = {};
    std::uint16_t rate[kCountLimit + 1] = {};
    u8 confidence[kCountLimit + 1] = {};

    constexpr MixerTables() {
        u64 decay = u64{1} << 32;
        for (int logit = 0; logit <= kLogitLimit; ++logit) {
            const u64 chance = (u64{1} << 48) / ((u64{1} << 32) + decay);
            squash[kLogitLimit + logit] = static_cast<std::uint16_t>(chance);
            squash[kLogitLimit - logit] = static_cast<std::uint16_t>(65536 - chance);
            decay = decay * 4278222805u >> 32;  // exp(-1/256)
        }
        for (int i = 0, at = 0; i < 4096; ++i) {
            while (squash[at] < 16 * i + 8) ++at;
            stretch[i] = static_cast<std::int16_t>(at - kLogitLimit);
        }
        for (int n = 0; n <= kCountLimit; ++n) {
            rate[n] = static_cast<std::uint16_t>(131072 / (2 * n + 3));
            confidence[n] = static_cast<u8>((n > 1) + (n > 3) + (n > 15));
        }
    }
};

inline constexpr MixerTables kMixerTables{};

}  // namespace detail

// A 22-bit probability, stored as its distance from one half, above an 8-bit count of updates.
class Counter {
public:
    int count() const { return state_ & 255; }
    int chance16() const { return (state_ >> 14) + 32768; }

    void update(bool bit) {
        const int target = (-int{bit} & ((1 << 22) - 1)) - (1 << 21);
        const i64 step = i64{target - (state_ >> 8)} * detail::kMixerTables.rate[count()] >> 16;
        state_ += static_cast<int>(step) * 256 + (count() < detail::kCountLimit);
    }

    bool code(Coder& coder, bool bit) {
        bit = coder.bit(bit, std::max(chance16(), 1));
        update(bit);
        return bit;
    }

private:
    std::int32_t state_ = 0;
};

// Adds an outcome to a history, whose newest is the lowest bit.
inline void push(u32& history, bool bit) { history = history * 2 + bit; }

// Folds small numbers into one context.
template <class... Parts>
u64 key(Parts... parts) {
    u64 folded = 0;
    ((folded = folded * 4099 + static_cast<u64>(parts)), ...);
    return folded;
}

inline u64 scatter(u64 value, int bits) { return value * 0x9E3779B97F4A7C15u >> (64 - bits); }

// Mixes N counters with one of several weight sets. A counter's weight depends on how often it was seen.
template <int N>
class Mixer {
public:
    explicit Mixer(int sets) : weights_(sets * N * 4, 80000 / N), uses_(sets) {}

    bool code(Coder& coder, bool bit, int set, Counter* const (&counters)[N]) {
        const auto& tables = detail::kMixerTables;
        int* weight[N];
        int logit[N];
        i64 sum = 0;
        for (int k = 0; k < N; ++k) {
            weight[k] = &weights_[(set * N + k) * 4 + tables.confidence[counters[k]->count()]];
            logit[k] = tables.stretch[counters[k]->chance16() >> 4];
            sum += i64{*weight[k]} * logit[k];
        }
        const i64 mixed = std::clamp<i64>(sum >> 16, -detail::kLogitLimit, detail::kLogitLimit);
        const int chance = tables.squash[mixed + detail::kLogitLimit];
        bit = coder.bit(bit, chance);
        const int miss = (int{bit} << 16) - chance;
        if (miss > 64 || miss < -64) {
            const int force = miss * (8 + 4096 / (48 + uses_[set]));
            uses_[set] += uses_[set] < 4096;
            for (int k = 0; k < N; ++k) {
                const int step = static_cast<int>((i64{force} * logit[k] + (1 << 17)) >> 18);
                *weight[k] = std::clamp(*weight[k] + step, -kWeightLimit, kWeightLimit);
            }
        }
        for (Counter* counter : counters) counter->update(bit);
        return bit;
    }

private:
    static constexpr int kWeightLimit = 1 << 20;
    std::vector<int> weights_, uses_;
};

// One kind of decision: a mixer over N contexts that are hashed into its own table of counters.
template <int N>
class Decision {
public:
    Decision(int sets, int table_bits) : mixer_(sets), bits_(table_bits), table_(std::size_t{1} << bits_) {}

    bool code(Coder& coder, bool bit, int set, const u64 (&contexts)[N]) {
        Counter* counters[N];
        for (int k = 0; k < N; ++k) counters[k] = &table_[scatter(contexts[k] * 16 + k, bits_)];
        return mixer_.code(coder, bit, set, counters);
    }

private:
    Mixer<N> mixer_;
    int bits_;
    std::vector<Counter> table_;
};

}  // namespace qcv::dense
