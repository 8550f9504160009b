// The stream's framing, and the choice between the models.
#include "dense.hpp"

#include "byte_model.hpp"
#include "extent.hpp"
#include "table_model.hpp"

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "chunks are read as little-endian words");

namespace qcv::dense {
namespace {

using Stream = std::vector<u8>;

// The first byte of a stream. One whose length is a multiple of 8 has no tag: it is the chunk itself.
enum Tag : u8 { kStored, kStoredPadded, kBytes, kTable, kGrid };

Stream tagged(Tag tag, const u8* payload, std::size_t size) {
    Stream stream(size + 1 + (size % 8 == 7));
    stream[0] = tag;
    std::copy_n(payload, size, stream.begin() + 1);
    return stream;
}

Stream stored(const u8* chunk, std::size_t size) {
    if (size % 8 == 0) return Stream(chunk, chunk + size);
    return tagged(size % 8 == 7 ? kStoredPadded : kStored, chunk, size);
}

template <class Body>
Stream modelled(Tag tag, Extent extent, Body body) {
    Coder coder;
    extent.code_header(coder);
    if (extent.used_bytes() > 0) body(coder);
    const Stream payload = coder.finish();
    return tagged(tag, payload.data(), payload.size());
}

void keep_shorter(Stream& best, Stream other) {
    if (best.empty() || other.size() < best.size()) best = std::move(other);
}

u32 parts_of(const Extent& extent) { return extent.kind == Kind::Complex128 ? 2 : 1; }

Stream encode_table(const Extent& extent, Lattice lattice, std::vector<u64>& codes) {
    std::vector<u64> axes;
    for (const u64 length : extent.used)
        if (length > 1) axes.push_back(length);
    return modelled(kTable, extent, [&](Coder& coder) {
        lattice.code_header(coder);
        code_table(coder, lattice, choose_layout(codes, axes, parts_of(extent)), codes);
    });
}

Stream encode_numbers(const u8* chunk, const Extent& extent) {
    std::vector<u64> words(extent.used_bytes() / 8);
    extent.crop(chunk, words.data());
    Stream best;
    if (extent.kind == Kind::Int64) {
        for (const Style style : {Style::Integer, Style::Difference}) {
            std::vector<u64> codes = words;
            const Lattice lattice = fit_integers(codes, style);
            keep_shorter(best, encode_table(extent, lattice, codes));
        }
        return best;
    }
    Lattice lattice = fit_floats(words);
    keep_shorter(best, encode_table(extent, lattice, words));
    return best;
}

Stream encode_bytes(const u8* chunk, const Extent& extent) {
    Stream bytes(extent.used_bytes());
    extent.crop(chunk, bytes.data());
    if (!looks_random(bytes.data(), bytes.size()))
        return modelled(kBytes, extent, [&](Coder& coder) { code_bytes(coder, bytes); });
    return {};
}

bool restores(const Stream& stream, const u8* chunk, std::size_t size) {
    Stream restored(size);
    try {
        decode(stream.data(), stream.size(), restored.data(), size);
    } catch (const std::runtime_error&) {
        return false;
    }
    return std::memcmp(restored.data(), chunk, size) == 0;
}

}  // namespace

std::vector<std::uint8_t> encode(const void* data, Kind kind, const std::uint64_t* shape, int rank) {
    if (rank < 1 || rank > 8 || kind > Kind::Complex128)
        throw std::invalid_argument("a dense chunk needs a known kind and 1 to 8 axes");
    Extent extent;
    extent.kind = kind;
    std::copy_if(shape, shape + rank, std::back_inserter(extent.shape), [](u64 length) { return length != 1; });
    if (extent.shape.empty()) extent.shape = {1};
    const u8* chunk = static_cast<const u8*>(data);
    const std::size_t size = extent.full_bytes();
    if (size == 0 || size > Extent::kMaxBytes) return stored(chunk, size);
    extent.find_used(chunk);
    Stream stream = kind == Kind::Bytes ? encode_bytes(chunk, extent) : encode_numbers(chunk, extent);
    // Users delete their originals, so no stream leaves without having been decoded.
    if (!stream.empty() && stream.size() < size && restores(stream, chunk, size)) return stream;
    return stored(chunk, size);
}

std::size_t decoded_size(const std::uint8_t* stream, std::size_t size) {
    if (size % 8 == 0) return size;
    if (stream[0] == kStored) return size - 1;
    require(size > 1 && stream[0] <= kGrid);
    if (stream[0] == kStoredPadded) return size - 2;
    Coder coder(stream + 1, size - 1);
    Extent extent;
    extent.code_header(coder);
    return extent.full_bytes();
}

void decode(const std::uint8_t* stream, std::size_t size, void* out, std::size_t out_size) {
    if (decoded_size(stream, size) != out_size) throw std::runtime_error("dense chunk has the wrong size");
    u8* chunk = static_cast<u8*>(out);
    if (size % 8 == 0 || stream[0] <= kStoredPadded) {
        std::copy_n(stream + (size % 8 != 0), out_size, chunk);
        return;
    }
    Coder coder(stream + 1, size - 1);
    Extent extent;
    extent.code_header(coder);
    require((stream[0] == kBytes) == (extent.kind == Kind::Bytes));
    if (extent.used_bytes() == 0) return extent.pad(nullptr, chunk);
    if (stream[0] == kBytes) {
        Stream bytes(extent.used_bytes());
        code_bytes(coder, bytes);
        return extent.pad(bytes.data(), chunk);
    }
    Lattice lattice;
    lattice.code_header(coder);
    std::vector<u64> codes(extent.used_bytes() / 8);
        code_table(coder, lattice, TableLayout{parts_of(extent)}, codes);
    lattice.restore(codes);
    extent.pad(codes.data(), chunk);
}

}  // namespace qcv::dense
