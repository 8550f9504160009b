// Encodes and decodes a whole chunk.
//
// The encoder crops the zeros at the chunk's far edges, turns numbers back into their printed digits, and
// tries the models that may suit the data. It keeps the shortest stream, decodes it, and compares the result
// with the chunk. If that differs or saves nothing, the chunk is stored as it is.
#include "dense.hpp"

#include "byte_model.hpp"
#include "extent.hpp"
#include "field_survey.hpp"
#include "low_rank.hpp"
#include "matrix_survey.hpp"
#include "noise.hpp"
#include "primer.hpp"
#include "stream.hpp"
#include "table_model.hpp"
#include "trajectory.hpp"

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "chunks are read as little-endian words");

namespace qcv::dense {
namespace {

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

bool may_be_field(const Extent& extent, const Lattice& lattice) {
    return extent.kind == Kind::Float64 && extent.used.size() <= 3 && Ruler::suits(lattice);
}

Point field_shape(const Extent& extent) {
    Point shape{1, 1, 1};
    std::copy(extent.used.begin(), extent.used.end(), shape.end() - extent.used.size());
    return shape;
}

bool fits_grid_model(const Point& shape) {
    return *std::max_element(shape.begin(), shape.end()) <= kLongestGridEdge;
}

u32 count_parts(const Extent& extent) { return extent.kind == Kind::Complex128 ? 2 : 1; }

// Everything after the extent, in either direction.
void code_numbers(Coder& coder, Tag tag, const Extent& extent, Lattice& lattice, std::vector<u64>& codes) {
    lattice.code_header(coder);
    require(tag == kTable || may_be_field(extent, lattice));
    if (tag == kLowRank) return code_low_rank(coder, lattice, {}, codes);
    if (tag == kMatrix) return code_matrix(coder, lattice, {}, codes);
    if (tag == kGrid) {
        require(fits_grid_model(field_shape(extent)));
        return code_grid(coder, lattice, field_shape(extent), codes);
    }
    const u32 parts = count_parts(extent);
    const TableLayout layout =
        coder.writing() ? choose_layout(codes, extent.used, parts) : TableLayout{parts};
    if (tag == kTable) return code_table(coder, lattice, layout, codes);
    ScanPredictor predictor(coder, lattice, field_shape(extent));
    code_table(coder, lattice, layout, codes, &predictor);
}

Stream encode_codes(Tag tag, const Extent& extent, Lattice lattice, std::vector<u64>& codes) {
    return modelled(tag, extent, [&](Coder& coder) { code_numbers(coder, tag, extent, lattice, codes); });
}

Stream encode_low_rank(const Extent& extent, Lattice lattice, const std::vector<u32>& pivots,
                       std::vector<u64>& codes) {
    return modelled(kLowRank, extent, [&](Coder& coder) {
        lattice.code_header(coder);
        code_low_rank(coder, lattice, pivots, codes);
    });
}

// By the matrix model where that suits, since it is faster, and else by the table model.
Stream encode_table(const Extent& extent, Lattice lattice, std::vector<u64>& codes) {
    const TableLayout table = choose_layout(codes, extent.used, count_parts(extent));
    std::optional<MatrixLayout> matrix;
    if (may_be_field(extent, lattice)) matrix = survey_matrix(lattice, table, codes);
    return modelled(matrix ? kMatrix : kTable, extent, [&](Coder& coder) {
        lattice.code_header(coder);
        if (matrix) return code_matrix(coder, lattice, *matrix, codes);
        code_table(coder, lattice, table, codes);
    });
}

// The grid model is several times faster than the others, so on a large field they need a reason to be tried.
Stream encode_field(const Extent& extent, const Lattice& lattice, std::vector<u64>& codes) {
    Stream best;
    const bool small = codes.size() <= 1 << 14;
    const Repeats repeats = count_repeats(codes);
    if (extent.used.size() > 1 && fits_grid_model(field_shape(extent))) {
        best = encode_codes(kGrid, extent, lattice, codes);
        const bool smooth = best.size() * 8 < codes.size() * 5;
        if (!small && smooth && repeats.flat + repeats.echoed < 0.25) return best;
    }
    const bool rough = best.empty() || best.size() * 8 > codes.size() * 30;
    if (rough || small || repeats.flat > 0.25)
        keep_shorter(best, encode_codes(kTable, extent, lattice, codes));
    Stream scanned = encode_codes(kScan, extent, lattice, codes);
    // A gain of under 5% does not justify slower reads.
    if (small || best[0] != kGrid || scanned.size() * 20 < best.size() * 19)
        keep_shorter(best, std::move(scanned));
    return best;
}

// The table model takes about 90 bytes a value, which the larger chunks of a trajectory cannot afford.
constexpr std::size_t kMostTableValues = 1 << 19;

// Four axes of reals are the frames of a trajectory, or else blocks of a table, such as RI coefficients.
Stream encode_four_axes(const u8* chunk, const Extent& extent) {
    const auto as_frames = [&] {
        return modelled(kFrames, extent, [&](Coder& coder) { write_frames(coder, extent, chunk); });
    };
    const std::size_t count = extent.used_bytes() / 8;
    if (count > kMostTableValues) return as_frames();
    std::vector<u64> words(count);
    extent.crop(chunk, words.data());
    Stream best;
    if (looks_like_field(words, frame_shape(extent))) {
        best = as_frames();
        const Repeats repeats = count_repeats(words);
        const bool smooth = best.size() * 8 < count * 12;
        if (smooth && repeats.flat + repeats.echoed < 0.25) return best;
    }
    const Lattice lattice = fit_floats(words);
    keep_shorter(best, encode_codes(kTable, extent, lattice, words));
    return best;
}

Stream encode_integers(const Extent& extent, const std::vector<u64>& words) {
    Stream best;
    for (const Style style : {Style::Integer, Style::Difference}) {
        std::vector<u64> codes = words;
        const Lattice lattice = fit_integers(codes, style);
        keep_shorter(best, encode_codes(kTable, extent, lattice, codes));
    }
    return best;
}

Stream encode_reals(const Extent& extent, std::vector<u64>& words) {
    Stream best;
    const Lattice lattice = fit_floats(words);
    if (extent.used.size() == 1 && may_be_field(extent, lattice)) {
        const std::vector<u32> pivots = choose_pivots(lattice, words);
        const std::size_t distinct = pivots.empty() ? 0 : count_distinct(words);
        // Where symmetry leaves far fewer distinct numbers than the pivot rows hold, the table model wins.
        if (distinct * 3 > count_in_pivot_rows(pivots.size(), words.size()) * 2)
            best = encode_low_rank(extent, lattice, pivots, words);
        // Only the repeats of a symmetric molecule can make another model shorter than this.
        if (!best.empty() && best.size() * 8 < words.size() * 16 && distinct * 10 > words.size() * 9)
            return best;
    }
    const bool is_field =
        words.size() >= 512 && may_be_field(extent, lattice) && looks_like_field(words, field_shape(extent));
    keep_shorter(best,
                 is_field ? encode_field(extent, lattice, words) : encode_table(extent, lattice, words));
    return best;
}

Stream encode_numbers(const u8* chunk, const Extent& extent) {
    if (may_be_frames(extent)) return encode_four_axes(chunk, extent);
    std::vector<u64> words(extent.used_bytes() / 8);
    extent.crop(chunk, words.data());
    return extent.kind == Kind::Int64 ? encode_integers(extent, words) : encode_reals(extent, words);
}

Stream encode_bytes(const u8* chunk, const Extent& extent) {
    Stream bytes(extent.used_bytes());
    extent.crop(chunk, bytes.data());
    const std::vector<BlockKind> blocks = survey_blocks(bytes);
    if (std::any_of(blocks.begin(), blocks.end(), [](const BlockKind& block) { return block.noisy; }))
        return modelled(kNoisyBytes, extent, [&](Coder& coder) { code_noisy_bytes(coder, blocks, bytes); });
    if (suits_primer(bytes))
        return modelled(kPrimedBytes, extent, [&](Coder& coder) { code_primed_bytes(coder, bytes); });
    return modelled(kBytes, extent, [&](Coder& coder) { code_bytes(coder, bytes); });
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
    [[maybe_unused]] const DefaultFloatMode mode;
    Extent extent;
    extent.kind = kind;
    std::copy_if(shape, shape + rank, std::back_inserter(extent.shape),
                 [](u64 length) { return length != 1; });
    if (extent.shape.empty()) extent.shape = {1};
    const u8* chunk = static_cast<const u8*>(data);
    const std::size_t size = extent.full_bytes();
    if (size == 0 || size > Extent::kMaxBytes || looks_random(chunk, size)) return stored(chunk, size);
    extent.find_used(chunk);
    Stream stream = kind == Kind::Bytes ? encode_bytes(chunk, extent) : encode_numbers(chunk, extent);
    // Users delete their originals, so no stream leaves without having been decoded.
    if (stream.size() < size && restores(stream, chunk, size)) return stream;
    return stored(chunk, size);
}

std::size_t decoded_size(const std::uint8_t* stream, std::size_t size) {
    if (size % 8 == 0) return size;
    if (stream[0] == kStored) return size - 1;
    require(size > 1 && stream[0] < kTagCount);
    if (stream[0] == kStoredPadded) return size - 2;
    Coder coder(stream + 1, size - 1);
    Extent extent;
    extent.code_header(coder);
    return extent.full_bytes();
}

void decode(const std::uint8_t* stream, std::size_t size, void* out, std::size_t out_size) {
    if (decoded_size(stream, size) != out_size) throw std::runtime_error("dense chunk has the wrong size");
    [[maybe_unused]] const DefaultFloatMode mode;
    u8* chunk = static_cast<u8*>(out);
    if (size % 8 == 0 || stream[0] <= kStoredPadded) {
        std::copy_n(stream + (size % 8 != 0), out_size, chunk);
        return;
    }
    Coder coder(stream + 1, size - 1);
    Extent extent;
    extent.code_header(coder);
    const Tag tag = static_cast<Tag>(stream[0]);
    require((tag == kBytes || tag == kNoisyBytes || tag == kPrimedBytes) == (extent.kind == Kind::Bytes));
    if (extent.used_bytes() == 0) return extent.pad(nullptr, chunk);
    if (extent.kind == Kind::Bytes) {
        Stream bytes(extent.used_bytes());
        if (tag == kBytes)
            code_bytes(coder, bytes);
        else if (tag == kPrimedBytes)
            code_primed_bytes(coder, bytes);
        else
            code_noisy_bytes(coder, {}, bytes);
        return extent.pad(bytes.data(), chunk);
    }
    if (tag == kFrames) return read_frames(coder, extent, chunk);
    Lattice lattice;
    std::vector<u64> codes(extent.used_bytes() / 8);
    code_numbers(coder, tag, extent, lattice, codes);
    lattice.restore(codes);
    extent.pad(codes.data(), chunk);
}

}  // namespace qcv::dense
