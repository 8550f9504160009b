// The scan predictor extrapolates to each point from 32 neighbours that come before it. A first guess
// completes the cube of the nearest seven, and a regression corrects that from all 32. This is done twice: on
// the values, and on their logarithms, which are nearly straight in a decaying tail. The two results are
// blended in favour of the one that did better at the neighbours.
#include "scan_predictor.hpp"

namespace qcv::dense {
namespace {

// Steps back along x, y and z. The first kCorners are the other corners of the point's cell.
constexpr int kOffsets[][3] = {
    {0, 0, 1},  {0, 1, 0},  {1, 0, 0},  {0, 1, 1},   {1, 0, 1}, {1, 1, 0}, {1, 1, 1}, {0, 1, -1},
    {1, 0, -1}, {1, -1, 0}, {0, 0, 2},  {0, 2, 0},   {2, 0, 0}, {0, 1, 2}, {0, 2, 1}, {1, 0, 2},
    {2, 0, 1},  {1, 2, 0},  {2, 1, 0},  {1, 1, 2},   {1, 2, 1}, {2, 1, 1}, {0, 2, 2}, {2, 0, 2},
    {2, 2, 0},  {1, 1, -1}, {1, -1, 1}, {1, -1, -1}, {0, 0, 3}, {0, 3, 0}, {3, 0, 0}, {1, 2, 2}};
constexpr int kCorners = 7, kNearest = 13;

// Points near the faces lack some neighbours, so each such region has regressions of its own.
constexpr int kInterior = 26, kFarFace = 27, kRegions = 28;
constexpr double kLn2 = 0.6931471805599453;

// The system's log and exp differ between machines. These need only be close to inverse.
double logarithm(double value) {
    const u64 bits = bits_of(absolute(value) + 1e-300);
    const double mantissa = double_of((bits & ((u64{1} << 52) - 1)) | bits_of(1.0));
    const double ratio = (mantissa - 1) / (mantissa + 1), square = ratio * ratio;
    double series = 0;
    for (int k = 23; k > 0; k -= 2) series = times(series, square) + 2.0 / k;
    return times(series, ratio) + times(static_cast<double>(static_cast<int>(bits >> 52) - 1023), kLn2);
}

double exponential(double log) {
    const int twos = static_cast<int>(log / kLn2);
    const double rest = log - times(static_cast<double>(twos), kLn2);
    double series = 1;
    for (int k = 13; k > 0; --k) series = times(series, rest / k) + 1;
    return times(series, double_of(static_cast<u64>(twos + 1023) << 52));
}

}  // namespace

ScanPredictor::ScanPredictor(Coder& coder, const Lattice& lattice, const Point& shape)
    : ruler_(lattice),
      residuals_(coder, ruler_),
      largest_(lattice.largest),
      shape_(shape),
      samples_(static_cast<std::size_t>(shape[0]) * shape[1] * shape[2]),
      fits_(2 * kRegions) {}

const ScanPredictor::Sample* ScanPredictor::neighbour(int k) const {
    const int x = point_[0] - kOffsets[k][0], y = point_[1] - kOffsets[k][1], z = point_[2] - kOffsets[k][2];
    if (x < 0 || y < 0 || z < 0 || y >= shape_[1] || z >= shape_[2]) return nullptr;
    return &samples_[(static_cast<std::size_t>(x) * shape_[1] + y) * shape_[2] + z];
}

ScanPredictor::Surroundings ScanPredictor::survey() const {
    Surroundings around;
    double weight = 0;
    for (int k = 0; k < kNeighbours; ++k) {
        const Sample* sample = neighbour(k);
        if (!sample) continue;
        if (k < 3) around.size += absolute(sample->value);
        if (k < kCorners) {
            const bool added = k < 3 || k == 6;
            around.base += added ? sample->value : -sample->value;
            around.log_base += added ? sample->log : -sample->log;
            around.negative ^= sample->value < 0;
        }
        if (k < kNearest && sample->predicted) {
            const double share = k < 3 ? 1 : 0.375;
            weight += share;
            for (int m = 0; m < 3; ++m) around.errors[m] += times(share, sample->errors[m]);
        }
    }
    for (double& error : around.errors) error = weight > 0 ? limit(error / weight, 1e-18, 4) : 1;
    for (int k = 0; k < kNeighbours; k += 2) {
        const Sample *a = neighbour(k), *b = neighbour(k + 1);
        around.values[k / 2] = Pair{a ? a->value - around.base : 0, b ? b->value - around.base : 0};
        around.logs[k / 2] = Pair{a ? a->log - around.log_base : 0, b ? b->log - around.log_base : 0};
    }
    return around;
}

u64 ScanPredictor::code(u64 code) {
    const Surroundings around = survey();
    int region = std::min(point_[0], 2) * 9 + std::min(point_[1], 2) * 3 + std::min(point_[2], 2);
    if (region == kInterior && (point_[1] + 1 == shape_[1] || point_[2] + 1 == shape_[2])) region = kFarFace;
    Fit &value_fit = fits_[region], &log_fit = fits_[kRegions + region];

    const double by_value = limit(around.base + value_fit.predict(around.values), -1e300, 1e300);
    const double log_size = limit(around.log_base + log_fit.predict(around.logs), -690, 690);
    const double by_log = around.negative ? -exponential(log_size) : exponential(log_size);
    double odds = around.errors[0] / around.errors[1];
    for (int i = 0; i < 3; ++i) odds = times(odds, odds);
    const double prediction = by_value + times(odds / (1 + odds), by_log - by_value);
    const Mark mark = ruler_.locate(prediction);
    const double size = times(around.size, 0.25) + absolute(prediction);
    code = residuals_.code(code, prediction, mark, times(around.errors[2], size),
                           (region != kInterior) + 2 * (odds > 1));
    require(magnitude_of(code) <= largest_);

    const double value = ruler_.value(code), log = logarithm(value);
    const double errors[] = {absolute(value - by_value), absolute(value - by_log),
                             absolute(value - prediction)};
    Sample& sample = samples_[at_];
    sample.predicted = true;
    for (int m = 0; m < 3; ++m) sample.errors[m] = limit(errors[m] / size, 0, 4);
    value_fit.learn(around.values, value - around.base,
                    1 / (times(around.errors[0], size) + times(errors[0] + mark.step, 0.25)));
    log_fit.learn(around.logs, log - around.log_base,
                  1 / (around.errors[1] + times(absolute(log - log_size), 0.25)));
    cost_ += std::clamp(log_level(errors[2] * mark.density, 0) + 3, 1, 60) - cost_ / 8;
    return code;
}

void ScanPredictor::advance(u64 code) {
    Sample& sample = samples_[at_++];
    sample.value = ruler_.value(code);
    // Zero has no logarithm, and a huge negative one would wreck the predictions around it.
    if (sample.value != 0) last_log_ = logarithm(sample.value);
    sample.log = last_log_;
    for (int axis = 2; axis >= 0 && ++point_[axis] == shape_[axis]; --axis) point_[axis] = 0;
}

}  // namespace qcv::dense
