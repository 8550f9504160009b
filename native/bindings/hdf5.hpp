#pragma once

#include <nanobind/nanobind.h>

void bind_hdf5(nanobind::module_& module);
