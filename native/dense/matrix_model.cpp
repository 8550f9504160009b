// The digits of an orbital coefficient cannot be predicted, only its order of magnitude. The matrix model
// does just that, and so it is several times faster than the table model, which searches for repeats.
//
// Each row names a recent row as its guide, typically an orbital of the same symmetry. A number's octave is
// coded as a step from what the guide leads one to expect, and its digits follow in full. Besides, a column
// may name an earlier one as its twin, typically the same function on an equivalent atom. A number that lies
// near its twin costs only the difference.
#include "matrix_model.hpp"

#include <array>

#include "mixer.hpp"
#include "octaves.hpp"

namespace qcv::dense {
namespace {

constexpr std::size_t kGuides = 32;  // how many rows back a guide may lie

// A level is an octave in finer steps, so that octaves can be averaged.
constexpr int kLevelsPerOctave = 16;
constexpr int kLargestPull = 8 * kLevelsPerOctave, kOtherKind = 10 * kLevelsPerOctave;

// Codes a signed number below 4096 that is usually small, from two contexts.
class StepCoder {
public:
    static constexpr int kContexts = 64;

    int code(Coder& coder, int step, int context, int other_context) {
        const int symbol = std::clamp(step, -8, 7) + 8;
        int node = 1;
        for (int shift = 3; shift >= 0; --shift)
            node = 2 * node + mixer_.code(coder, symbol >> shift & 1, node,
                                          {&trees_[context][node], &other_trees_[other_context][node]});
        const int near = node - 16 - 8;
        if (near == -8) return -7 - code_excess(coder, -7 - step, longer_[0]);
        if (near == 7) return 6 + code_excess(coder, step - 6, longer_[1]);
        return near;
    }

private:
    using Counters = std::array<Counter, 16>;

    static int code_excess(Coder& coder, int excess, Counters& longer) {
        int bits = 0;
        while (bits < 11 && longer[bits].code(coder, excess >> (bits + 1))) ++bits;
        return (1 << bits) + static_cast<int>(coder.bits(excess, bits));
    }

    Mixer<2> mixer_{16};
    std::array<Counters, kContexts> trees_{}, other_trees_{};
    std::array<Counters, 2> longer_{};
};

class MatrixModel {
public:
    MatrixModel(Coder& coder, const Lattice& lattice, const MatrixLayout& layout, std::vector<u64>& codes)
        : coder_(coder),
          lattice_(lattice),
          layout_(layout),
          octaves_(lattice),
          codes_(codes),
          levels_(codes.size()),
          twin_signs_(layout.twins.size()) {}

    void run() {
        for (std::size_t start = 0; start < codes_.size(); start += rows_.back().length) {
            const std::size_t length = layout_.row ? layout_.row : rows_.size() + 1;
            const Row row{start, std::min(length, codes_.size() - start)};
            code_row(row, code_guide(row));
            rows_.push_back(row);
        }
    }

private:
    struct Row {
        std::size_t start = 0, length = 0;
    };

    // What is learned about the twins of one grade.
    struct TwinState {
        Counter near[4][8], exact[4];
        u32 nears = 0, exacts = 0;  // the latest outcomes, newest in the lowest bit
        int noise = 0;              // the size of the recent differences, in sixteenths of a bit
    };

    Row code_guide(const Row& row) {
        if (rows_.empty()) return {};
        const std::size_t choices = std::min(rows_.size(), kGuides);
        const u64 back = coder_.uniform(coder_.writing() ? likest_row(row, choices) : 0, choices);
        return rows_[rows_.size() - 1 - back];
    }

    // Encoder only. Counts back from the last row.
    std::size_t likest_row(const Row& row, std::size_t choices) const {
        std::vector<int> wanted(row.length);
        for (std::size_t j = 0; j < row.length; ++j)
            wanted[j] = kLevelsPerOctave * octaves_.of(magnitude_of(codes_[row.start + j]));
        std::vector<u64> misses;
        for (auto other = rows_.rbegin(); misses.size() < choices; ++other) {
            const std::size_t length = std::min(row.length, other->length);
            u32 sum = 0;
            for (std::size_t j = 0; j < length; ++j) sum += std::abs(wanted[j] - levels_[other->start + j]);
            misses.push_back(u64{sum} * 256 / length);
        }
        return std::min_element(misses.begin(), misses.end()) - misses.begin();
    }

    void code_row(const Row& row, const Row& guide) {
        offset_ = 0;
        for (std::size_t j = 0; j < row.length; ++j) {
            const bool guided = j < guide.length;
            const int guide_level = guided ? levels_[guide.start + j] : 0;
            const bool guide_negative = guided && is_negative(codes_[guide.start + j]);
            const std::size_t at = row.start + j;
            push(zeros_, is_zero_[zeros_ & 7][guide_level == 0].code(coder_, magnitude_of(codes_[at]) == 0));
            if (zeros_ & 1) {
                codes_[at] = with_sign(0, zero_sign_.code(coder_, is_negative(codes_[at])));
            } else if (is_near_twin(at, j)) {
                code_from_twin(at, j);
            } else {
                const u64 magnitude = code_magnitude(at, guide_level);
                codes_[at] = with_sign(magnitude, code_sign(is_negative(codes_[at]), guide_negative));
            }
        }
    }

    // The octave is expected at the guide's level, plus as much as this row has lately been above its guide.
    u64 code_magnitude(std::size_t at, int guide_level) {
        const u64 magnitude = magnitude_of(codes_[at]);
        const int expected = guide_level ? guide_level + offset_ : last_level_;
        const int guess = std::clamp((expected + 8) >> 4, 0, octaves_.count());
        const int wanted = coder_.writing() ? octaves_.of(magnitude) : 0;
        const int octave = guess + octave_steps_.code(coder_, wanted - guess, bit_length(error_ >> 6),
                                                      guess % StepCoder::kContexts);
        require(octave >= 1 && octave <= octaves_.count());
        last_level_ = kLevelsPerOctave * octave;
        const int miss = last_level_ - expected;
        error_ += std::abs(miss) - (error_ >> 3);
        offset_ += std::clamp(miss, -kLargestPull, kLargestPull) >> 4;
        // An average with the guide is steadier than one number, unless the two are of different kinds.
        levels_[at] =
            guide_level && std::abs(miss) <= kOtherKind ? (guide_level + last_level_) / 2 : last_level_;
        const u64 start = octaves_.start(octave);
        return checked(start + coder_.uniform(magnitude - start, octaves_.size(octave)));
    }

    // Rows that are alike in size tend to change sign in the same places.
    bool code_sign(bool negative, bool guide_negative) {
        const bool guide_changes = guide_negative != last_guide_negative_;
        const bool changes =
            sign_changes_[strays_ & 3][guide_changes].code(coder_, negative != last_negative_);
        push(strays_, changes != guide_changes);
        last_guide_negative_ = guide_negative;
        last_negative_ = last_negative_ != changes;
        return last_negative_;
    }

    bool is_near_twin(std::size_t at, std::size_t column) {
        if (layout_.twins.empty() || layout_.twins[column].distance == 0) return false;
        const u64 twin = magnitude_of(codes_[at - layout_.twins[column].distance]);
        if (twin == 0) return false;
        TwinState& state = twin_states_[layout_.twins[column].grade];
        const int octave = octaves_.of(twin), width = octaves_.width(octave);
        const int room = std::clamp((width - noise_bits(state, octave) + 4) / 2, 0, 7);
        const bool near = bit_length(gap(magnitude_of(codes_[at]), twin)) < width;
        push(state.nears, state.near[state.nears & 3][room].code(coder_, near));
        return state.nears & 1;
    }

    void code_from_twin(std::size_t at, std::size_t column) {
        const u64 twin = codes_[at - layout_.twins[column].distance];
        const u64 magnitude =
            code_near(magnitude_of(codes_[at]), magnitude_of(twin), layout_.twins[column].grade);
        // The sign differs from the twin's by one factor for the row and one for the column.
        const bool opposite = is_negative(codes_[at]) != is_negative(twin);
        last_opposite_ = last_opposite_ != twin_signs_[column].code(coder_, opposite != last_opposite_);
        codes_[at] = with_sign(magnitude, is_negative(twin) != last_opposite_);
        levels_[at] = last_level_ = kLevelsPerOctave * octaves_.of(magnitude);
    }

    u64 code_near(u64 magnitude, u64 twin, int grade) {
        TwinState& state = twin_states_[grade];
        push(state.exacts, state.exact[state.exacts & 3].code(coder_, magnitude == twin));
        if (state.exacts & 1) return twin;
        const int octave = octaves_.of(twin), width = octaves_.width(octave);
        const int guess = std::clamp(noise_bits(state, octave), 0, width);
        const u64 size = gap(magnitude, twin);
        const int bits =
            guess + noise_steps_.code(coder_, bit_length(size) - guess, grade, std::min(width - guess, 8));
        require(bits >= 1 && bits < width);
        state.noise += (16 * bits + unit_level(octave) - state.noise) >> 1;
        const u64 noise = (u64{1} << (bits - 1)) + coder_.bits(size, bits - 1);
        return checked(coder_.bits(magnitude < twin, 1) ? twin - noise : twin + noise);
    }

    // The size of the last digit in this octave, in sixteenths of a bit. A decade has 53 of those, and four
    // octaves.
    int unit_level(int octave) const { return 13 * octave - 16 * octaves_.width(octave); }

    // Noise of constant absolute size takes more of the digits of a smaller number.
    int noise_bits(const TwinState& state, int octave) const {
        return (state.noise - unit_level(octave) + 8) >> 4;
    }

    u64 checked(u64 magnitude) const {
        require(lattice_.spans(magnitude));
        return magnitude;
    }

    Coder& coder_;
    const Lattice& lattice_;
    const MatrixLayout& layout_;
    const Octaves octaves_;
    std::vector<u64>& codes_;
    std::vector<Row> rows_;
    std::vector<int> levels_;  // of each number, averaged with its guide's; 0 for zero

    int last_level_ = 0;  // of the last number that was not zero
    int offset_ = 0;      // how far this row has lately been above its guide
    int error_ = 0;       // a fading sum of how far the levels were from what was expected
    bool last_negative_ = false, last_guide_negative_ = false, last_opposite_ = false;
    u32 zeros_ = 0, strays_ = 0;  // the latest outcomes, newest in the lowest bit

    Counter is_zero_[8][2], zero_sign_, sign_changes_[4][2];
    std::vector<Counter> twin_signs_;
    TwinState twin_states_[Twin::kGrades];
    StepCoder octave_steps_, noise_steps_;
};

void code_header(Coder& coder, MatrixLayout& layout, std::size_t count) {
    layout.row = static_cast<u32>(coder.number(layout.row, count));
    layout.twins.resize(layout.row);
    Counter has_twin;
    for (u32 column = 1; column < layout.row; ++column) {
        Twin& twin = layout.twins[column];
        if (!has_twin.code(coder, twin.distance > 0)) continue;
        twin.distance = 1 + static_cast<u32>(coder.uniform(twin.distance - 1, column));
        twin.grade = static_cast<int>(coder.uniform(twin.grade, Twin::kGrades));
    }
}

}  // namespace

void code_matrix(Coder& coder, const Lattice& lattice, MatrixLayout layout, std::vector<u64>& codes) {
    require(lattice.style == Style::Significant);
    code_header(coder, layout, codes.size());
    MatrixModel(coder, lattice, layout, codes).run();
}

}  // namespace qcv::dense
