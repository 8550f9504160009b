#pragma once

#include <cstdint>

namespace qcv {

// For a loop that walks through more memory than the core's cache holds. The processor's own prefetching stops
// at each page's end. The address may lie outside the buffer.
inline void prefetch(const void* at) {
    __builtin_prefetch(reinterpret_cast<const void*>(reinterpret_cast<std::uintptr_t>(at) + 2048));
}

}  // namespace qcv
