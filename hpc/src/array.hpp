// An array of a store, read chunk by chunk.
#pragma once

#include "box.hpp"
#include "chunk_decoder.hpp"
#include "node.hpp"

namespace qcv {

class ChunkCache;

class Array {
public:
    Array(Node node, ChunkDecoder& decoder, ChunkCache& cache);

    const Node& node() const { return node_; }
    int type() const { return type_; }
    int rank() const { return rank_; }
    const Index& shape() const { return shape_; }
    const Index& chunk_shape() const { return chunk_shape_; }
    Box whole() const { return {rank_, {}, shape_}; }

    void check_inside(const Box& box) const;

    // These check all their arguments, but for the room behind a View.
    void read(const Box& box, int type, void* values, std::int64_t capacity) const;
    void read(const Box& box, const View& to) const;

private:
    void read_type();
    void read_shape();
    void read_layout();
    void read_part(const Index& origin, const Box& part, const View& to, bool may_keep) const;
    void load_chunk(const Index& origin, std::uint8_t* chunk) const;
    Pipeline fetch_chunk(const Index& origin) const;
    void load_through_hdf5(const Index& origin, std::uint8_t* chunk) const;
    [[noreturn]] void damaged_chunk(const Index& origin, const std::string& cause) const;
    std::size_t chunk_bytes() const { return volume(rank_, chunk_shape_) * item_size(type_); }

    Node node_;
    ChunkDecoder& decoder_;
    ChunkCache& cache_;
    Id stored_type_;
    int type_ = 0, rank_ = 0;
    Index shape_{}, chunk_shape_{};  // an array without chunks counts as one chunk
    bool is_chunked_ = false;
    Filters filters_;
};

}  // namespace qcv
