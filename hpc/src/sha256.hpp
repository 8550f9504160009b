// SHA-256 (FIPS 180-4), which shortens long names.
#pragma once

#include <string>

namespace qcv {

std::string sha256_hex(std::string message);

}  // namespace qcv
