// The last few frames of a field, and the guess at the next frame that they give.
//
// The guess at a point is a weighted sum over the 3 x 3 x 3 cube around it in each earlier frame. By
// symmetry, the cube has only four weights a frame, one for each shell: its centre, faces, edges and corners.
#pragma once

#include "exact_float.hpp"
#include "grid_model.hpp"

namespace qcv::dense {

constexpr int kDepth = 4, kShells = 4;

using Past = std::array<double, kDepth>;  // a point's values, newest first
using ShellWeights = std::array<std::array<double, kShells>, kDepth>;

// Where the points of a frame lie in an array that has a margin around them.
struct FrameLayout {
    static constexpr int kMargin = 2;

    Point shape;

    std::ptrdiff_t stride(int axis) const { return axis == 2 ? 1 : stride(axis + 1) * padded(axis + 1); }
    std::ptrdiff_t padded(int axis) const { return shape[axis] + 2 * kMargin; }
    std::size_t cells() const { return stride(0) * padded(0); }
    std::ptrdiff_t offset(const Point& step) const {
        return (step[0] * padded(1) + step[1]) * padded(2) + step[2];
    }
    std::ptrdiff_t cell(const Point& point) const {
        return offset(point) + offset({kMargin, kMargin, kMargin});
    }

    // Calls visit(point, its cell) in C order.
    template <class Visit>
    void for_each_point(Visit visit) const {
        for (int x = 0; x < shape[0]; ++x)
            for (int y = 0; y < shape[1]; ++y) {
                const std::ptrdiff_t row = cell({x, y, 0});
                for (int z = 0; z < shape[2]; ++z) visit(Point{x, y, z}, row + z);
            }
    }
};

class FrameHistory {
public:
    explicit FrameHistory(const FrameLayout& layout) : layout_(layout), past_(layout.cells()) {}

    const Past& operator[](std::ptrdiff_t cell) const { return past_[cell]; }

    void push(const std::vector<double>& frame) {
        for (std::size_t cell = 0; cell < past_.size(); ++cell) {
            for (int age = kDepth - 1; age > 0; --age) past_[cell][age] = past_[cell][age - 1];
            past_[cell][0] = frame[cell];
        }
    }

    // Sums over time first. Each sweep along an axis then adds a shell's two neighbours to the shell within
    // it, so that after three sweeps the innermost holds the whole cube.
    const std::vector<double>& guess(const ShellWeights& weights) {
        for (auto& shell : shells_) shell.resize(past_.size());
        for (std::size_t cell = 0; cell < past_.size(); ++cell) {
            Pair inner{}, outer{};
            for (int age = 0; age < kDepth; ++age) {
                const Pair value{past_[cell][age], past_[cell][age]};
                inner += times(load(&weights[age][0]), value);
                outer += times(load(&weights[age][2]), value);
            }
            shells_[0][cell] = inner[0];
            shells_[1][cell] = inner[1];
            shells_[2][cell] = outer[0];
            shells_[3][cell] = outer[1];
        }
        for (int axis = 2; axis >= 0; --axis)
            for (int shell = 0; shell <= axis; ++shell)
                add_neighbours(shells_[shell], shells_[shell + 1], axis);
        return shells_[0];
    }

private:
    // Beyond a face the field is continued in a straight line, so there the two neighbours sum to twice the
    // point.
    void add_neighbours(std::vector<double>& sums, const std::vector<double>& values, int axis) const {
        const std::ptrdiff_t stride = layout_.stride(axis);
        const int last = layout_.shape[axis] - 1;
        layout_.for_each_point([&](const Point& point, std::ptrdiff_t cell) {
            const std::ptrdiff_t step = point[axis] == 0 || point[axis] == last ? 0 : stride;
            sums[cell] += values[cell - step] + values[cell + step];
        });
    }

    const FrameLayout layout_;
    std::vector<Past> past_;
    std::array<std::vector<double>, kShells> shells_;
};

// The steps to the 28 nearest points that precede a point in C order, farthest first.
constexpr std::array<Point, 28> kEarlierNeighbours{
    {{-2, -1, 0}, {-2, 0, -1},  {-2, 0, 1},  {-2, 1, 0},  {-1, -2, 0}, {-1, 0, -2}, {-1, 0, 2},
     {-1, 2, 0},  {0, -2, -1},  {0, -2, 1},  {0, -1, -2}, {0, -1, 2},  {-2, 0, 0},  {0, -2, 0},
     {0, 0, -2},  {-1, -1, -1}, {-1, -1, 1}, {-1, 1, -1}, {-1, 1, 1},  {-1, -1, 0}, {-1, 0, -1},
     {-1, 0, 1},  {-1, 1, 0},   {0, -1, -1}, {0, -1, 1},  {-1, 0, 0},  {0, -1, 0},  {0, 0, -1}}};

}  // namespace qcv::dense
