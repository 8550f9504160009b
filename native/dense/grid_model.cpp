// The grid model fills a field from coarse to fine. Each pass halves the spacing along one axis, so every new
// point lies halfway between known ones and can be interpolated from up to ten of them. A regression then
// corrects that guess from how the guesses missed at the neighbours, and the errors at the neighbours tell
// the residual coder how far off the result is likely to be.
#include "grid_model.hpp"

#include "regression.hpp"
#include "residual_coder.hpp"

namespace qcv::dense {
namespace {

constexpr int kFeatures = 20, kLevels = 12, kBorders = 7, kMargin = 4;

// Lagrange interpolation halfway between two known points of a line.
struct Stencil {
    int first, count;
    double weights[10];

    // From up to `reach` points on each side. `before` of the line's `known` points precede the gap.
    Stencil(int before, int known, int reach) {
        const int after = known - before;
        const int left = std::min({before, reach, after + 4}), right = std::min({after, reach, before + 4});
        first = before - left;
        count = left + right;
        for (int i = 0; i < count; ++i) {
            i64 above = 1, below = 1;
            for (int j = 0; j < count; ++j) {
                if (j == i) continue;
                above *= 2 * (left - j) - 1;
                below *= 2 * (i - j);
            }
            weights[i] = static_cast<double>(above) / static_cast<double>(below);
        }
    }
};

// One quantity for each point of a plane, in a frame of zeros.
using Sheet = std::vector<double>;

// The planes across one axis that lie halfway between planes already known.
struct Pass {
    int rows, columns, known;
    std::ptrdiff_t row_stride, column_stride, half_gap;

    int width() const { return columns + 2 * kMargin; }
    int cell(int row, int column) const { return (row + kMargin) * width() + column + kMargin; }
};

class GridModel {
public:
    GridModel(Coder& coder, const Lattice& lattice, const Point& shape, std::vector<u64>& codes)
        : coder_(coder),
          largest_(lattice.largest),
          shape_(shape),
          codes_(codes),
          values_(codes.size()),
          ruler_(lattice),
          residuals_(coder, ruler_),
          fits_(2 * kBorders * kLevels) {}

    void run() {
        record(0, coder_.number(codes_[0]));
        for (int step = 1 << bit_length(*std::max_element(shape_.begin(), shape_.end())); step > 0; step /= 2)
            for (int axis = 2; axis >= 0; --axis)
                if (step < shape_[axis]) refine(axis, step);
    }

private:
    double record(std::size_t at, u64 code) {
        require(magnitude_of(code) <= largest_);
        codes_[at] = code;
        return values_[at] = ruler_.value(code);
    }

    void refine(int axis, int step) {
        const std::ptrdiff_t strides[] = {shape_[1] * shape_[2], shape_[2], 1};
        const int u = axis == 0 ? 1 : 0, v = axis == 2 ? 1 : 2;
        const int u_step = u > axis ? step : 2 * step, v_step = v > axis ? step : 2 * step;
        const Pass pass{
            (shape_[u] - 1) / u_step + 1, (shape_[v] - 1) / v_step + 1, (shape_[axis] - 1) / (2 * step) + 1,
            u_step * strides[u],          v_step * strides[v],          step * strides[axis]};
        for (Sheet* sheet :
             {&guess_, &doubt_, &bend_, &size_, &peak_, &miss_, &error_, &old_size_, &old_error_})
            sheet->assign(pass.width() * (pass.rows + 2 * kMargin), 0);
        for (auto& fit : fits_) fit.restart();
        for (int before = 1; (2 * before - 1) * step < shape_[axis]; ++before) {
            old_size_.swap(size_);
            old_error_.swap(error_);
            interpolate(pass, before);
            code_plane(pass, before);
        }
    }

    void interpolate(const Pass& pass, int before) {
        const Stencil fine(before, pass.known, 5);
        const int longer_side = std::max(before - fine.first, fine.first + fine.count - before);
        const Stencil rough(before, pass.known, std::max(longer_side - 1, 1));
        const std::ptrdiff_t gap = 2 * pass.half_gap, beyond = before < pass.known ? gap : 0;
        for (int i = 0; i < pass.rows; ++i)
            for (int j = 0; j < pass.columns; j += 2) {
                const std::ptrdiff_t second = j + 1 < pass.columns ? pass.column_stride : 0;
                const double* line = &values_[i * pass.row_stride + j * pass.column_stride];
                const auto known = [&](std::ptrdiff_t offset) {
                    return Pair{line[offset], line[offset + second]};
                };
                const auto apply = [&](const Stencil& stencil) {
                    Pair sum{};
                    for (int k = 0; k < stencil.count; ++k)
                        sum += times(Pair{stencil.weights[k], stencil.weights[k]},
                                     known((stencil.first + k) * gap));
                    return sum;
                };
                const Pair guess = apply(fine), doubt = apply(rough) - guess;
                const Pair a = known((before - 1) * gap), b = known((before - 1) * gap + beyond);
                const auto put = [&](Sheet& sheet, Pair pair) {
                    store(&sheet[pass.cell(i, j)], second ? pair : Pair{pair[0], 0});
                };
                put(guess_, guess);
                put(doubt_, doubt);
                put(bend_, (a + b) - (guess + guess));
                put(size_, absolute(a) + absolute(b) + 1e-300);
                put(peak_, absolute(a) > absolute(b) ? absolute(a) : absolute(b));
            }
    }

    // The sixth and eighth differences of the guesses along a line: what is left is their rounding noise.
    static Pair roughness(const double* guess, int stride, int room) {
        if (room < 3) return Pair{};
        const auto ring = [&](int k) { return guess[k * stride] + guess[-k * stride]; };
        const auto term = [](double value, double sixth, double eighth) {
            return times(Pair{value, value}, Pair{sixth, eighth});
        };
        const Pair sum = term(guess[0], 5, 4.375) + term(ring(1), -3.75, -3.5) + term(ring(2), 1.5, 1.75) +
                         term(ring(3), -0.25, -0.5) + term(ring(4), 0, 0.0625);
        return room < 4 ? Pair{sum[0], 0} : sum;
    }

    void code_plane(const Pass& pass, int before) {
        const int w = pass.width();
        const auto nearby = [w](const double* now, const double* old) {
            return times(now[-w - 1] + now[-w + 1] + old[0], 0.5) +
                   times(now[-2 * w] + now[-w + 2] + old[1] + old[w] + now[-2], 0.25) + now[-w] + now[-1];
        };
        for (int i = 0; i < pass.rows; ++i)
            for (int j = 0; j < pass.columns; ++j) {
                const int c = pass.cell(i, j);
                const double *miss = &miss_[c], *doubt = &doubt_[c];
                const Regression<kFeatures>::Features features{
                    roughness(&guess_[c], 1, std::min(j, pass.columns - 1 - j)),
                    roughness(&guess_[c], w, std::min(i, pass.rows - 1 - i)),
                    Pair{doubt[0], bend_[c]},
                    Pair{doubt[-1], doubt[1]},
                    Pair{doubt[-w], doubt[w]},
                    Pair{miss[-2 * w - 1], miss[-2 * w]},
                    Pair{miss[-w - 2], miss[-w - 1]},
                    Pair{miss[-w], miss[-w + 1]},
                    Pair{miss[-w + 2], miss[-2 * w + 1]},
                    Pair{miss[-2], miss[-1]}};
                const double weight = nearby(&size_[c], &old_size_[c]);
                const double spread =
                    weight > 0 ? limit(times(nearby(&error_[c], &old_error_[c]), size_[c] / weight), 0, 1e300)
                               : size_[c];
                const double activity =
                    absolute(miss[-w - 1]) + absolute(miss[-w]) + absolute(miss[-w + 1]) + absolute(miss[-2]);
                const int level =
                    std::clamp(log_level(activity * ruler_.density(size_[c] * 0.5), 0) / 2, 0, kLevels - 1);
                const int border = i == 0                  ? 1 + (j < 2)
                                   : j == 0                ? 3
                                   : i == 1                ? 4
                                   : j == 1                ? 5
                                   : j + 1 == pass.columns ? 6
                                                           : 0;
                auto& fit = fits_[((before == pass.known) * kBorders + border) * kLevels +
                                  (border ? level / 4 : level)];

                const double prediction = limit(guess_[c] + fit.predict(features), -1e300, 1e300);
                const Mark mark = ruler_.locate(prediction);
                const int hint = (peak_[c] >= mark.ceiling) + 2 * (i == 0 || j == 0);
                const std::size_t at =
                    (2 * before - 1) * pass.half_gap + i * pass.row_stride + j * pass.column_stride;
                const double value = record(at, residuals_.code(codes_[at], prediction, mark, spread, hint));

                miss_[c] = value - guess_[c];
                error_[c] = absolute(value - prediction);
                if (fit.wants_sample(256, 16))
                    fit.learn(features, miss_[c], 1 / (spread + times(error_[c] + mark.step, 0.125)));
            }
    }

    Coder& coder_;
    const u64 largest_;
    const Point shape_;
    std::vector<u64>& codes_;
    std::vector<double> values_;
    Ruler ruler_;
    ResidualCoder residuals_;
    std::vector<Regression<kFeatures>> fits_;
    Sheet guess_;                 // interpolated along the pass's axis
    Sheet doubt_, bend_;          // how shorter stencils differ from the guess
    Sheet size_, peak_;           // sum and maximum of the two nearest known magnitudes
    Sheet miss_, error_;          // value less guess, and distance of value from prediction
    Sheet old_size_, old_error_;  // of the previous plane
};

}  // namespace

void code_grid(Coder& coder, const Lattice& lattice, const Point& shape, std::vector<u64>& codes) {
    GridModel(coder, lattice, shape, codes).run();
}

}  // namespace qcv::dense
