// Linear prediction by least squares.
//
// LeastSquares sums the products of weighted samples and solves for the weights that fit them best.
// Regression does so again and again on the values decoded so far, and lets old samples fade. The decoder
// repeats the same arithmetic, so its weights follow the data and are never stored.
#pragma once

#include <array>

#include "coder.hpp"
#include "exact_float.hpp"

namespace qcv::dense {

template <int N>
class LeastSquares {
public:
    using Features = std::array<Pair, N / 2>;

    double weight(int k) const { return weights_[k]; }

    double predict(const Features& features) const {
        Pair sum{};
        for (int k = 0; k < N / 2; ++k) sum += times(load(weights_ + 2 * k), features[k]);
        return sum[0] + sum[1];
    }

    void add(const Features& features, double target, double weight) {
        Row scaled = {};
        std::memcpy(scaled, features.data(), sizeof features);
        scaled[N] = target;
        for (double& value : scaled) value = limit(value * weight, -1e9, 1e9);
#pragma GCC unroll 64
        for (int i = 0; i <= N; ++i) add_multiple(sums_[i], scaled[i], scaled, 0, i);
    }

    void fade(double factor) {
        for (int i = 0; i <= N; ++i)
            for (int k = 0; k <= i; k += 2)
                store(sums_[i] + k, times(load(sums_[i] + k), Pair{factor, factor}));
    }

    // Solves the normal equations by elimination. The target is the last row.
    void solve() {
        Row rest[N + 1], ratios[N];
        std::memcpy(rest, sums_, sizeof rest);
        for (int j = 0; j < N; ++j) {
            const double pivot = rest[j][j] + (times(sums_[j][j], 1e-13) + 2);
            const double inverse = pivot > 1 ? 1 / pivot : 0;
            Row column;
            column[j] = column[N + 1] = 0;
            for (int i = j + 1; i <= N; ++i) column[i] = rest[i][j];
            for (int i = j + 1; i <= N; ++i) {
                ratios[j][i] = column[i] * inverse;
                add_multiple(rest[i], -ratios[j][i], column, j + 1, i);
            }
        }
        for (int j = N - 1; j >= 0; --j) {
            double weight = ratios[j][N];
            for (int i = N - 1; i > j; --i) weight -= times(ratios[j][i], weights_[i]);
            weights_[j] = limit(weight, -1e6, 1e6);
        }
    }

private:
    using Row = double[N + 2];

    // Works on whole pairs, so it may also change the elements next to `first` and `last`.
    static void add_multiple(Row& row, double factor, const Row& other, int first, int last) {
        for (int k = first & ~1; k <= last; k += 2)
            store(row + k, load(row + k) + times(Pair{factor, factor}, load(other + k)));
    }

    alignas(16) double weights_[N] = {};
    alignas(16) Row sums_[N + 1] = {};  // the lower triangle of the samples' weighted products
};

template <int N>
class Regression {
public:
    using Features = typename LeastSquares<N>::Features;

    double predict(const Features& features) const { return fit_.predict(features); }

    // Ever fewer samples are learned from, which is what makes large grids fast. The wait for the next one
    // grows by one after each `pace` samples, up to `longest_wait`.
    bool wants_sample(int pace, int longest_wait) {
        if (--wait_ > 0) return false;
        wait_ = std::min(1 + samples_ / pace, longest_wait);
        return true;
    }

    void learn(const Features& features, double target, double weight) {
        fit_.add(features, target, weight);
        if (++samples_ < next_fit_) return;
        next_fit_ = samples_ + std::min(2 + samples_ / 8, 2 * N);
        fit_.solve();
        if (samples_ > 8 * N) fit_.fade(0.75);
    }

    // Keeps the old samples as a weak prior.
    void restart() {
        if (samples_ > 32) fit_.fade(32.0 / std::min(samples_, 512));
        samples_ = next_fit_ = wait_ = 0;
    }

private:
    int samples_ = 0, next_fit_ = 0, wait_ = 0;
    LeastSquares<N> fit_;
};

}  // namespace qcv::dense
