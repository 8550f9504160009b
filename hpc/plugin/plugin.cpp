// The two symbols that HDF5 looks for in each library on HDF5_PLUGIN_PATH.
#include "filter.hpp"

extern "C" {

[[gnu::visibility("default")]] int H5PLget_plugin_type() { return 0; }  // H5PL_TYPE_FILTER

[[gnu::visibility("default")]] const void* H5PLget_plugin_info() { return qcv::dense_filter_class(); }
}
