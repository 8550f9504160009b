// Encoder only: finds the weights with which earlier frames give the best guess at a new one.
#pragma once

#include "frame_history.hpp"
#include "regression.hpp"

namespace qcv::dense {

// A sample and all that it depends on must lie within the frame.
constexpr int kShortestFrameEdge = 8;

class ShellFitter {
public:
    explicit ShellFitter(const FrameLayout& layout);

    // `errors` are the typical errors of the frames before, or empty if none of them was predicted.
    ShellWeights fit(const FrameHistory& history, const std::vector<double>& frame,
                     const std::vector<double>& errors) const;

    // Prepares the next fit, from how the guess missed this frame.
    void learn_filter(const std::vector<double>& guess, const std::vector<double>& frame,
                      const std::vector<double>& errors);

private:
    static constexpr int kTaps = kEarlierNeighbours.size();

    double importance(std::ptrdiff_t cell, const std::vector<double>& frame,
                      const std::vector<double>& errors) const;
    Pair filtered_past(const FrameHistory& history, std::ptrdiff_t cell, int age) const;

    const FrameLayout layout_;
    std::vector<std::ptrdiff_t> samples_;
    std::array<std::ptrdiff_t, kTaps> taps_;
    std::array<double, kTaps> filter_{};  // predicts a miss from those at the taps
};

}  // namespace qcv::dense
