// Predicts the values of a grid in storage order, for the table model. Suits coarse and rough fields.
#pragma once

#include "grid_model.hpp"
#include "regression.hpp"
#include "residual_coder.hpp"

namespace qcv::dense {

// Two regressions compete at every point: on the values, and on their logarithms, which suits tails.
class ScanPredictor {
public:
    ScanPredictor(Coder& coder, const Lattice& lattice, const Point& shape);

    // Codes the value at the current point.
    u64 code(u64 code);

    // Records the current point's value, however it was coded, and moves on.
    void advance(u64 code);

    // Roughly the bits that the last few predicted values took.
    int recent_cost() const { return cost_ / 8; }

private:
    static constexpr int kNeighbours = 32;
    using Fit = Regression<kNeighbours>;

    // Errors are relative, and in the order: by value, by logarithm, of their blend.
    struct Sample {
        double value = 0, log = 0, errors[3] = {};
        bool predicted = false;
    };

    struct Surroundings {
        double base = 0, log_base = 0;  // first guesses, from the cell's other corners
        bool negative = false;
        double size = 1e-300, errors[3] = {};
        Fit::Features values, logs;  // the neighbours, less those guesses
    };

    const Sample* neighbour(int k) const;
    Surroundings survey() const;

    Ruler ruler_;
    ResidualCoder residuals_;
    u64 largest_;
    Point shape_, point_{};
    std::vector<Sample> samples_;
    std::size_t at_ = 0;
    double last_log_ = 0;
    int cost_ = 128;
    std::vector<Fit> fits_;
};

}  // namespace qcv::dense
