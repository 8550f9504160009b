// The sizes of a calculation's dimensions, such as "atom" or "frame".
#pragma once

#include "store.hpp"

namespace qcv {

// Whether any array of the entry shows the dimension.
bool has_dimension(qcv_store& store, const char* name);

std::int64_t size_of(qcv_store& store, const char* name);

}  // namespace qcv
