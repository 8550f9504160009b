// The decoded chunks used last, so that reading one block or tile at a time decodes each chunk once.
#pragma once

#include <cstdint>
#include <list>
#include <map>
#include <set>
#include <string>
#include <utility>

#include "box.hpp"
#include "chunk_decoder.hpp"

namespace qcv {

class ChunkCache {
public:
    using Key = std::pair<std::string, Index>;  // the array's path and the chunk's origin

    // Null if absent. Valid until the cache next changes.
    std::uint8_t* find(const Key& key) {
        const auto found = places_.find(key);
        if (found == places_.end()) return nullptr;
        chunks_.splice(chunks_.begin(), chunks_, found->second);
        return found->second->second.data();
    }

    // Room for a chunk, in the memory of an evicted one where that fits. One chunk may exceed the limit.
    Scratch make_room(std::size_t size) {
        Scratch room;
        while (!chunks_.empty() && bytes_ + size + kOverheadBytes > limit_) room = evict();
        if (room.capacity() > 2 * size) room = {};
        room.reserve(size);
        return room;
    }

    std::uint8_t* add(const Key& key, Scratch chunk) {
        chunks_.emplace_front(key, std::move(chunk));
        bytes_ += chunks_.front().second.capacity() + kOverheadBytes;
        places_[key] = chunks_.begin();
        return chunks_.front().second.data();
    }

    // Fresh memory costs as much as decoding, and a program's first large read of an array is often its only one.
    bool is_worth_keeping(const std::string& path, std::size_t bytes) {
        return bytes < kLargeReadBytes || !read_before_.insert(path).second;
    }

    void set_limit(std::size_t bytes) {
        limit_ = bytes;
        while (bytes_ > limit_) evict();
    }

private:
    using Chunks = std::list<std::pair<Key, Scratch>>;
    static constexpr std::size_t kOverheadBytes = 512, kLargeReadBytes = std::size_t{8} << 20;

    Scratch evict() {
        Scratch chunk = std::move(chunks_.back().second);
        bytes_ -= chunk.capacity() + kOverheadBytes;
        places_.erase(chunks_.back().first);
        chunks_.pop_back();
        return chunk;
    }

    Chunks chunks_;  // the latest first
    std::map<Key, Chunks::iterator> places_;
    std::set<std::string> read_before_;
    std::size_t bytes_ = 0, limit_ = std::size_t{64} << 20;
};

}  // namespace qcv
