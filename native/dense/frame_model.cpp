// The frame model predicts a value in two stages.
//
// First, the four frames before give a guess at the whole frame (frame_history.hpp). The encoder fits the 16
// weights of that guess to each frame (frame_fit.cpp) and stores them. The guess misses by an amount that
// varies smoothly. So second, the points are coded in storage order, and a regression predicts each miss from
// those at the points before it.
//
// The prediction is often finer than the last printed digit. Rounding then is the main noise in the data, so
// the model remembers each value as shifted towards its prediction, within the interval that rounds to it.
#include "frame_model.hpp"

namespace qcv::dense {
namespace {

// Points near the faces lack some neighbours, so each such region has a regression of its own. The interior
// has one for each grade of the expected error.
constexpr int kFrameRegions = 64, kInside = 42, kGrades = 8;

// Weights are stored as multiples of kWeightUnit.
constexpr double kWeightUnit = 0x1p-28;
constexpr u64 kMostWeightUnits = u64{1} << 38;

void code_weights(Coder& coder, ShellWeights& weights) {
    for (auto& of_frame : weights)
        for (double& weight : of_frame) {
            const double rounded = limit(absolute(weight) / kWeightUnit + 0.5, 0, kMostWeightUnits);
            const u64 units = coder.number(static_cast<u64>(rounded), kMostWeightUnits);
            const double size = times(static_cast<double>(units), kWeightUnit);
            weight = coder.bits(weight < 0, 1) ? -size : size;
        }
}

// The likeliest value before rounding. `spread` is the expected size of `error`.
double unrounded(double value, double error, double spread, const Mark& mark) {
    const double steps = times(spread, mark.density), square = times(steps, steps);
    const double trust = 1 / (1 + times(times(square, square), 64.0));
    return value - times(trust, limit(error, times(mark.step, -0.5), times(mark.step, 0.5)));
}

}  // namespace

FrameModel::FrameModel(const Point& shape)
    : layout_{shape}, history_(layout_), fitter_(layout_), frame_(layout_.cells()) {}

void FrameModel::code(Coder& coder, const Lattice& lattice, std::vector<u64>& codes) {
    Ruler ruler(lattice);
    ShellWeights weights = coder.writing() ? choose_weights(ruler, codes) : ShellWeights{};
    code_weights(coder, weights);
    const std::vector<double>& guess = history_.guess(weights);
    if (coder.writing()) fitter_.learn_filter(guess, frame_, learned_.typical);
    if (learned_.frames == 0) {
        for (auto* array : {&learned_.misses, &learned_.errors, &learned_.typical})
            array->resize(layout_.cells());
        learned_.fits.resize(kFrameRegions + kGrades);
    } else if (learned_.frames < 3) {
        // The misses shrink quickly over the first frames, as the history fills.
        for (Fit& fit : learned_.fits) fit.restart();
    }
    code_points(coder, lattice, ruler, guess, codes);
}

void FrameModel::accept_predicted() {
    history_.push(frame_);
    ++learned_.frames;
}

void FrameModel::accept_unpredicted(const std::vector<u64>& words) {
    const u64* word = words.data();
    layout_.for_each_point([&](const Point&, std::ptrdiff_t cell) {
        const double value = double_of(*word++);
        frame_[cell] = absolute(value) < 1e280 ? value : 0;
    });
    history_.push(frame_);
    learned_ = {};
}

ShellWeights FrameModel::choose_weights(const Ruler& ruler, const std::vector<u64>& codes) {
    const u64* code = codes.data();
    layout_.for_each_point([&](const Point&, std::ptrdiff_t cell) { frame_[cell] = ruler.value(*code++); });
    // The first frame needs a trial to learn a filter from. Later ones take that of the frame before.
    if (learned_.frames == 0)
        fitter_.learn_filter(history_.guess(fitter_.fit(history_, frame_, learned_.typical)), frame_,
                             learned_.typical);
    return fitter_.fit(history_, frame_, learned_.typical);
}

// Along each axis a point is the first, the second, an inner one or the last.
int FrameModel::region(const Point& point) const {
    int region = 0;
    for (int axis = 0; axis < 3; ++axis)
        region = 4 * region + (point[axis] + 1 == layout_.shape[axis] ? 3 : std::min(point[axis], 2));
    return region;
}

double FrameModel::expected_error(std::ptrdiff_t cell) const {
    const std::ptrdiff_t x = layout_.stride(0), y = layout_.stride(1);
    const auto error = [&](std::ptrdiff_t offset) { return absolute(learned_.errors[cell + offset]); };
    const double diagonal =
        error(-x - y) + error(-x - 1) + error(-x + 1) + error(-x + y) + error(-y - 1) + error(-y + 1);
    const double now = times(diagonal, 0.5) + error(-x) + error(-y) + error(-1);
    if (learned_.frames == 0) return times(now, 0.1875);
    const double* typical = &learned_.typical[cell];
    const double before = times(typical[0], 2.0) + typical[1] + typical[y] + typical[x];
    return times(now, 0.125) + times(before, 0.0625);
}

void FrameModel::code_points(Coder& coder, const Lattice& lattice, Ruler& ruler,
                             const std::vector<double>& guess, std::vector<u64>& codes) {
    constexpr int kTaps = kEarlierNeighbours.size();
    std::array<std::ptrdiff_t, kTaps> taps;
    for (int k = 0; k < kTaps; ++k) taps[k] = layout_.offset(kEarlierNeighbours[k]);
    const double memory = learned_.frames == 0 ? 0 : 0.625;
    ResidualCoder residuals(coder, ruler, learned_.counters);
    u64* code = codes.data();
    layout_.for_each_point([&](const Point& point, std::ptrdiff_t cell) {
        double *miss = &learned_.misses[cell], *error = &learned_.errors[cell];
        Fit::Features features;
        features[0] = Pair{miss[0], error[0]};
        for (int k = 0; k < kTaps; k += 2) features[1 + k / 2] = Pair{miss[taps[k]], miss[taps[k + 1]]};

        const double expected = expected_error(cell);
        const int place = region(point);
        const int level = log_level(times(expected, ruler.density(absolute(history_[cell][0]))), 1);
        Fit& fit =
            learned_.fits[place == kInside ? kFrameRegions + std::clamp(level + 4, 0, 3 * kGrades - 1) / 3
                                           : place];
        const double prediction = limit(guess[cell] + fit.predict(features), -1e300, 1e300);
        const Mark mark = ruler.locate(prediction);
        const double spread = expected + times(mark.step, 0.015625);
        *code =
            residuals.code(*code, prediction, mark, spread, (place != kInside) + 2 * (learned_.frames < 2));
        require(magnitude_of(*code) <= lattice.largest);

        const double value = ruler.value(*code++);
        *error = value - prediction;
        frame_[cell] = unrounded(value, *error, spread, mark);
        *miss = frame_[cell] - guess[cell];
        learned_.typical[cell] = times(learned_.typical[cell], memory) + times(absolute(*error), 1 - memory);
        if (fit.wants_sample(64, 64))
            fit.learn(features, value - guess[cell],
                      1 / (spread + times(absolute(*error) + mark.step, 0.125)));
    });
    learned_.counters = residuals.counters();
}

}  // namespace qcv::dense
