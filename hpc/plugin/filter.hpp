// The dense codec as an HDF5 filter. Needs neither HDF5's headers nor its library.
#pragma once

namespace qcv {

constexpr int kDenseFilterId = 40101;  // from HDF5's private range, 32768 to 65535

// Points to an H5Z_class2_t, for H5Zregister. cd_values are [kind, rank, chunk shape...].
const void* dense_filter_class();

}  // namespace qcv
