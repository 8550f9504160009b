// The model for a frame of a trajectory, given the frames of the same field before it.
#pragma once

#include "frame_fit.hpp"
#include "residual_coder.hpp"

namespace qcv::dense {

// Every frame ends with one of the two `accept` calls.
class FrameModel {
public:
    // No edge is below kShortestFrameEdge.
    explicit FrameModel(const Point& shape);

    // Writes `codes`, or fills them from the stream. The lattice suits a Ruler.
    void code(Coder& coder, const Lattice& lattice, std::vector<u64>& codes);

    // The stream holds the frame as `code` has just coded it.
    void accept_predicted();

    // The stream holds the frame in another way. Only the values of the earlier frames are remembered.
    void accept_unpredicted(const std::vector<u64>& words);

private:
    static constexpr int kFeatures = kEarlierNeighbours.size() + 2;
    using Fit = Regression<kFeatures>;

    // What the frames since the last unpredicted one have taught. The arrays are overwritten point by point,
    // so ahead of the current point they still describe the frame before.
    struct Experience {
        int frames = 0;
        std::vector<double> misses;   // value less guess
        std::vector<double> errors;   // value less prediction
        std::vector<double> typical;  // a running mean of the errors' sizes
        std::vector<Fit> fits;
        ResidualCounters counters;
    };

    ShellWeights choose_weights(const Ruler& ruler, const std::vector<u64>& codes);
    void code_points(Coder& coder, const Lattice& lattice, Ruler& ruler, const std::vector<double>& guess,
                     std::vector<u64>& codes);
    double expected_error(std::ptrdiff_t cell) const;
    int region(const Point& point) const;

    const FrameLayout layout_;
    FrameHistory history_;
    ShellFitter fitter_;
    std::vector<double> frame_;  // the values of the current frame, as the history will keep them
    Experience learned_;
};

}  // namespace qcv::dense
