#pragma once

#include <nanobind/nanobind.h>

nanobind::list copy_rows(nanobind::list pairs);
