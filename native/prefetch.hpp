#pragma once

#include <cstddef>
#include <cstdint>

namespace qcv {

constexpr std::size_t kPrefetchBytes = 2048;

// For a loop that walks through more memory than the core's cache holds. The processor's own prefetching stops
// at each page's end. The address may lie outside the buffer.
inline void prefetch(const void* at, std::size_t ahead = kPrefetchBytes) {
    __builtin_prefetch(reinterpret_cast<const void*>(reinterpret_cast<std::uintptr_t>(at) + ahead));
}

}  // namespace qcv
