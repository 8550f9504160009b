// A chunk of a trajectory is a stack of grids. If each frame has several fields, they take turns, so the
// encoder first finds the period at which grids resemble each other. Each field is then coded as a series of
// its own. Every grid of a series is a separate stream: either the frame model predicts it from the earlier
// ones, or it is coded alone, like any other chunk. The first one is always alone, and so is any that is
// shorter that way.
#include "trajectory.hpp"

#include "frame_model.hpp"
#include "stream.hpp"

namespace qcv::dense {
namespace {

// The extent of one grid of the stack.
Extent frame_extent(const Extent& extent) {
    return {extent.kind,
            {extent.shape.begin() + 1, extent.shape.end()},
            {extent.used.begin() + 1, extent.used.end()}};
}

// Encoder only. The distance at which grids differ least, judged by the leading bits that their values share.
u64 likeliest_period(const Extent& extent, const u8* chunk) {
    const std::size_t points = frame_extent(extent).full_bytes() / 8;
    const auto magnitude = [&](u64 grid, std::size_t point) {
        u64 word;
        std::memcpy(&word, chunk + 8 * (grid * points + point), 8);
        return magnitude_of(word);
    };
    const u64 grids = extent.used[0], longest = grids / 2;
    u64 best = 1, least = ~u64{0};
    for (u64 period = 1; period <= longest; ++period) {
        u64 unlikeness = 0;
        for (u64 sample = 0; sample < 2000; ++sample) {
            const u64 grid = longest + sample % (grids - longest), point = scatter(sample, 32) % points;
            const u64 a = magnitude(grid, point), b = magnitude(grid - period, point);
            unlikeness += bit_length(a > b ? a - b : b - a);
        }
        if (unlikeness >= least) continue;
        least = unlikeness;
        best = period;
    }
    return best;
}

struct CodedFrame {
    bool predicted = false;
    Stream stream;

    void code(Coder& coder, std::size_t frame_bytes) {
        predicted = coder.bits(predicted, 1);
        stream.resize(coder.number(stream.size(), frame_bytes));
        for (u8& byte : stream) byte = static_cast<u8>(coder.bits(byte, 8));
    }
};

// Encoder only. Chooses between the two ways for the frames of one field.
class SeriesEncoder {
public:
    explicit SeriesEncoder(const Extent& extent)
        : frame_(frame_extent(extent)), model_(frame_shape(extent)) {}

    CodedFrame next(const u8* grid) {
        std::vector<u64> words(frame_.used_bytes() / 8);
        frame_.crop(grid, words.data());
        const Stream predicted = size_alone_ > 0 ? predict(words) : Stream{};
        // Neighbouring frames take about the same room alone, so a clear gain needs no second trial.
        if (!predicted.empty() && predicted.size() < size_alone_ - size_alone_ / 16) return keep(predicted);
        const Stream alone = encode(words.data(), Kind::Float64, frame_.used.data(), 3);
        size_alone_ = alone.size();
        if (!predicted.empty() && predicted.size() < alone.size()) return keep(predicted);
        model_.accept_unpredicted(words);
        return {false, alone};
    }

private:
    // Empty if the frame model cannot take these numbers.
    Stream predict(std::vector<u64> codes) {
        Lattice lattice = fit_floats(codes);
        if (!Ruler::suits(lattice)) return {};
        Coder coder;
        lattice.code_header(coder);
        model_.code(coder, lattice, codes);
        return coder.finish();
    }

    CodedFrame keep(const Stream& predicted) {
        model_.accept_predicted();
        return {true, predicted};
    }

    const Extent frame_;
    FrameModel model_;
    std::size_t size_alone_ = 0;  // of the last frame that was tried alone
};

void decode_frame(const CodedFrame& frame, FrameModel& model, std::vector<u64>& words) {
    const Stream& stream = frame.stream;
    if (!frame.predicted) {
        require(stream.size() % 8 == 0 || stream[0] != kFrames);
        decode(stream.data(), stream.size(), words.data(), 8 * words.size());
        return model.accept_unpredicted(words);
    }
    Coder coder(stream.data(), stream.size());
    Lattice lattice;
    lattice.code_header(coder);
    require(Ruler::suits(lattice));
    model.code(coder, lattice, words);
    model.accept_predicted();
    lattice.restore(words);
}

}  // namespace

bool may_be_frames(const Extent& extent) {
    return extent.kind == Kind::Float64 && extent.used.size() == 4 &&
           *std::min_element(extent.used.begin() + 1, extent.used.end()) >= kShortestFrameEdge;
}

Point frame_shape(const Extent& extent) {
    Point shape;
    std::copy(extent.used.begin() + 1, extent.used.end(), shape.begin());
    return shape;
}

void write_frames(Coder& coder, const Extent& extent, const u8* chunk) {
    const Extent frame = frame_extent(extent);
    const u64 grids = extent.used[0], period = likeliest_period(extent, chunk);
    coder.uniform(period - 1, grids);
    for (u64 field = 0; field < period; ++field) {
        SeriesEncoder series(extent);
        for (u64 grid = field; grid < grids; grid += period)
            series.next(chunk + grid * frame.full_bytes()).code(coder, frame.used_bytes());
    }
}

void read_frames(Coder& coder, const Extent& extent, u8* chunk) {
    require(may_be_frames(extent));
    const Extent frame = frame_extent(extent);
    const u64 grids = extent.used[0], period = 1 + coder.uniform(0, grids);
    std::vector<u64> words(frame.used_bytes() / 8);
    for (u64 field = 0; field < period; ++field) {
        FrameModel model(frame_shape(extent));
        for (u64 grid = field; grid < grids; grid += period) {
            CodedFrame coded;
            coded.code(coder, frame.used_bytes());
            decode_frame(coded, model, words);
            frame.pad(words.data(), chunk + grid * frame.full_bytes());
        }
    }
    std::fill(chunk + grids * frame.full_bytes(), chunk + extent.full_bytes(), 0);
}

}  // namespace qcv::dense
