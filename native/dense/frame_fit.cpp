// The frame model corrects its guess from the misses at neighbouring points, so a smooth miss costs nothing.
// The best weights are therefore those that leave least after that correction, which is far from the least
// miss. The fitter alternates between two least-squares problems on a sample of points: the weights, for
// frames that have been passed through a filter like the correction; and that filter, for the misses which
// the weights leave.
#include "frame_fit.hpp"

#include "mixer.hpp"

namespace qcv::dense {

ShellFitter::ShellFitter(const FrameLayout& layout) : layout_(layout) {
    constexpr int kReach = 3, kMostSamples = 1200;
    for (int k = 0; k < kTaps; ++k) taps_[k] = layout.offset(kEarlierNeighbours[k]);
    const u64 rows = layout.shape[1] - 2 * kReach, columns = layout.shape[2] - 2 * kReach;
    const u64 inner = (layout.shape[0] - 2 * kReach) * rows * columns;
    const u64 count = std::min<u64>(inner, kMostSamples), spacing = inner / count;
    for (u64 sample = 0; sample < count; ++sample) {
        const u64 index = sample * inner / count + scatter(sample, 32) % spacing;
        const auto inside = [](u64 position) { return kReach + static_cast<int>(position); };
        samples_.push_back(layout.cell(
            {inside(index / columns / rows), inside(index / columns % rows), inside(index % columns)}));
    }
}

// The inverse of the error to expect. It is kept from growing beyond what least squares can resolve.
double ShellFitter::importance(std::ptrdiff_t cell, const std::vector<double>& frame,
                               const std::vector<double>& errors) const {
    double size = 0, error = 0;
    for (const std::ptrdiff_t stride : {layout_.stride(0), layout_.stride(1), layout_.stride(2)}) {
        size += absolute(frame[cell - stride]) + absolute(frame[cell + stride]);
        if (!errors.empty()) error += errors[cell - stride] + errors[cell + stride];
    }
    return 100 / (error + times(size, errors.empty() ? 1e-4 : 1e-7) + 1e-300);
}

Pair ShellFitter::filtered_past(const FrameHistory& history, std::ptrdiff_t cell, int age) const {
    Pair sum = load(&history[cell][age]);
    for (int k = 0; k < kTaps; ++k)
        sum -= times(Pair{filter_[k], filter_[k]}, load(&history[cell + taps_[k]][age]));
    return sum;
}

ShellWeights ShellFitter::fit(const FrameHistory& history, const std::vector<double>& frame,
                              const std::vector<double>& errors) const {
    LeastSquares<kShells * kDepth> problem;
    for (const std::ptrdiff_t cell : samples_) {
        LeastSquares<kShells * kDepth>::Features sums{};  // by shell, then by age
        for (int k = 0; k < 27; ++k) {
            const Point step{k / 9 - 1, k / 3 % 3 - 1, k % 3 - 1};
            const int shell = std::abs(step[0]) + std::abs(step[1]) + std::abs(step[2]);
            for (int age = 0; age < kDepth; age += 2)
                sums[(shell * kDepth + age) / 2] += filtered_past(history, cell + layout_.offset(step), age);
        }
        double target = frame[cell];
        for (int k = 0; k < kTaps; ++k) target -= times(filter_[k], frame[cell + taps_[k]]);
        problem.add(sums, target, importance(cell, frame, errors));
    }
    problem.solve();
    ShellWeights weights;
    for (int age = 0; age < kDepth; ++age)
        for (int shell = 0; shell < kShells; ++shell)
            weights[age][shell] = problem.weight(shell * kDepth + age);
    return weights;
}

void ShellFitter::learn_filter(const std::vector<double>& guess, const std::vector<double>& frame,
                               const std::vector<double>& errors) {
    const auto miss = [&](std::ptrdiff_t cell) { return frame[cell] - guess[cell]; };
    LeastSquares<kTaps> problem;
    for (const std::ptrdiff_t cell : samples_) {
        LeastSquares<kTaps>::Features misses;
        for (int k = 0; k < kTaps; k += 2)
            misses[k / 2] = Pair{miss(cell + taps_[k]), miss(cell + taps_[k + 1])};
        problem.add(misses, miss(cell), importance(cell, frame, errors));
    }
    problem.solve();
    for (int k = 0; k < kTaps; ++k) filter_[k] = problem.weight(k);
}

}  // namespace qcv::dense
