// Chunks whose first axis runs over the frames of a trajectory.
#pragma once

#include "extent.hpp"
#include "grid_model.hpp"

namespace qcv::dense {

// Whether the extent holds reals on four axes, and the last three are long enough to predict a frame.
bool may_be_frames(const Extent& extent);

// The last three axes of the used box.
Point frame_shape(const Extent& extent);

// Everything after the extent. `chunk` is the whole chunk, not its used box.
void write_frames(Coder& coder, const Extent& extent, const u8* chunk);
void read_frames(Coder& coder, const Extent& extent, u8* chunk);

}  // namespace qcv::dense
