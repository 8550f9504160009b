// Seeded fuzzer for the dense codec: round trips generated chunks, then decodes damaged copies of
// their streams. tools/fuzz builds it with sanitizers.
//
// Usage: dense_fuzz SEED ITERATIONS
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <random>
#include <stdexcept>
#include <string>

#include "../../native/dense/dense.hpp"

namespace {

using qcv::dense::Kind;
using Bytes = std::vector<std::uint8_t>;

constexpr int kMutantsPerChunk = 24, kTags = 11;
constexpr std::size_t kLargestMutant = 1 << 18;

std::mt19937_64 generator;

std::uint64_t below(std::uint64_t count) { return generator() % count; }
double between(double low, double high) { return low + (high - low) * std::ldexp(generator() >> 11, -53); }

struct Chunk {
    Kind kind;
    std::vector<std::uint64_t> shape;
    Bytes bytes;
    bool compressible = false;
};

struct Style {
    enum Notation { Binary, Scientific, Fixed } notation;
    int digits;
};

Style any_style() {
    return {static_cast<Style::Notation>(below(3)), static_cast<int>(below(below(2) ? 7 : 19))};
}

double printed(double value, Style style) {
    if (style.notation == Style::Binary) return value;
    char text[400];
    std::snprintf(text, sizeof text, style.notation == Style::Scientific ? "%.*e" : "%.*f", style.digits,
                  value);
    return std::strtod(text, nullptr);
}

std::uint64_t special_word() {
    constexpr std::uint64_t kWords[] = {0,
                                        1,
                                        0x000fffffffffffff,
                                        0x0010000000000000,
                                        0x7fefffffffffffff,
                                        0x7ff0000000000000,
                                        0x7ff0000000000001,
                                        0x7fffffffffffffff};
    return (below(4) ? kWords[below(8)] : generator()) ^ below(2) << 63;
}

std::vector<double> field(std::size_t count, const std::vector<std::uint64_t>& shape) {
    const double sharpness = std::pow(10, between(-5, 0)), tilt = below(2) ? between(0, 0.2) : 0;
    const double centre = below(2) ? 0.5 : between(0, 1);
    std::vector<double> values(count);
    for (std::size_t i = 0; i < count; ++i) {
        double square = 0;
        std::size_t rest = i;
        for (std::size_t axis = shape.size(); axis-- > 0; rest /= shape[axis])
            square += std::pow(rest % shape[axis] - centre * (shape[axis] - 1), 2);
        values[i] = std::exp(-sharpness * square) - tilt;
    }
    return values;
}

// One or two fields that drift from frame to frame. Now and then a grid is empty or unrelated.
std::vector<double> frames(const std::vector<std::uint64_t>& shape) {
    const std::size_t points = shape[1] * shape[2] * shape[3], count = shape[0] * points,
                      fields = 1 + below(2);
    const double speed = below(4) ? between(0, 0.1) : 0;
    std::vector<double> phases(fields * points), values(count);
    for (double& phase : phases) phase = between(0, 0.5);
    for (std::size_t grid = 0; grid < shape[0]; ++grid) {
        const double size = below(8) ? 1 : 0, jitter = below(8) ? 0 : 0.5;
        for (std::size_t point = 0; point < points; ++point) {
            const double phase = phases[grid % fields * points + point] + between(0, jitter);
            values[grid * points + point] = size * std::cos(phase + speed * grid);
        }
    }
    return values;
}

std::vector<double> table(std::size_t count) {
    const double noise = below(2) ? std::pow(10, between(-16, -5)) : 0;
    std::vector<double> values(count);
    for (std::size_t i = 0, distance = 1; i < count; ++i) {
        if (below(10) == 0) distance = 1 + below(i + 1);
        if (below(4) == 0) continue;
        const bool repeat = distance <= i && below(3);
        values[i] = repeat ? -values[i - distance] * (1 + noise * between(-1, 1))
                           : (std::pow(10, between(-14, 0)) + below(2)) - below(2);
    }
    return values;
}

// The packed triangle of a symmetric matrix of low rank.
std::vector<double> density_matrix(std::size_t side) {
    std::vector<double> values(side * (side + 1) / 2), orbital(side);
    for (std::uint64_t rank = 1 + below(6); rank > 0; --rank) {
        const double occupation = below(4) ? 2 : -1;
        for (double& coefficient : orbital) coefficient = below(8) ? between(-1, 1) : 0;
        for (std::size_t i = 0, at = 0; i < side; ++i)
            for (std::size_t j = 0; j <= i; ++j) values[at++] += occupation * orbital[i] * orbital[j];
    }
    return values;
}

// Some columns are the twins of earlier ones, exactly or with noise.
std::vector<double> orbitals(std::size_t count, std::size_t row) {
    const double noise = below(2) ? std::pow(10, between(-9, -1)) : 0;
    const std::size_t first_twin = 1 + below(row), distance = 1 + below(first_twin);
    std::vector<double> values(count);
    for (std::size_t i = 0; i < count; ++i) {
        if (i % row >= first_twin)
            values[i] = -values[i - distance] * (1 + noise * between(-1, 1));
        else if (below(10))
            values[i] = between(-1, 1) * (below(4) ? 1 : 1e-14);
    }
    return values;
}

void fill_numbers(Chunk& chunk, const std::vector<double>& values, Style style = any_style()) {
    const double scale = below(3) ? 1 : std::pow(10, between(-320, 308));
    const std::uint64_t special_rate = below(3) ? 0 : 1 + below(300);
    chunk.bytes.resize(8 * values.size());
    for (std::size_t i = 0; i < values.size(); ++i) {
        const double value = printed(values[i] * scale, style);
        std::uint64_t word = static_cast<std::uint64_t>(std::llround(values[i] * 1000));
        if (chunk.kind != Kind::Int64) std::memcpy(&word, &value, 8);
        if (special_rate && below(special_rate) == 0) word = special_word();
        std::memcpy(&chunk.bytes[8 * i], &word, 8);
    }
    chunk.compressible = values.size() > 200 && special_rate == 0 && scale == 1 && style.digits < 10 &&
                         style.notation != Style::Binary;
}

void fill_bytes(Chunk& chunk, std::size_t count) {
    chunk.bytes.resize(count);
    const std::uint64_t alphabet = 1 + below(256), period = 1 + below(600);
    for (std::size_t i = 0; i < chunk.bytes.size(); ++i)
        chunk.bytes[i] = i >= period && below(500) ? chunk.bytes[i - period] : below(alphabet);
    chunk.compressible = chunk.bytes.size() > 200 && alphabet < 32;
}

// Too large for the slower models to be tried, if the grid model does well.
Chunk make_fine_grid() {
    Chunk chunk{Kind::Float64, {26 + below(3), 26 + below(3), 26 + below(3)}, {}};
    std::vector<double> values(chunk.shape[0] * chunk.shape[1] * chunk.shape[2]);
    const double x = between(0, 0.1), y = between(0, 0.1), z = between(0, 0.1);
    for (std::size_t i = 0; i < values.size(); ++i) {
        const std::size_t row = i / chunk.shape[2];
        values[i] =
            2 + std::cos(x * (row / chunk.shape[1]) + y * (row % chunk.shape[1]) + z * (i % chunk.shape[2]));
    }
    fill_numbers(chunk, values, {Style::Scientific, 5});
    return chunk;
}

Chunk make_trajectory() {
    Chunk chunk{Kind::Float64, {2 + below(6), 8 + below(3), 8 + below(3), 8 + below(3)}, {}};
    fill_numbers(chunk, frames(chunk.shape));
    return chunk;
}

Chunk make_density_matrix() {
    const std::vector<double> values = density_matrix(16 + below(20));
    Chunk chunk{Kind::Float64, {values.size()}, {}};
    fill_numbers(chunk, values);
    return chunk;
}

// A rectangle, or a packed triangle.
Chunk make_matrix() {
    const std::uint64_t rows = 45 + below(10), row = 24 + below(10), triangle = rows * (rows + 1) / 2;
    Chunk chunk{Kind::Float64, {rows, row}, {}};
    if (below(4) == 0) chunk.shape = {triangle};
    fill_numbers(chunk, chunk.shape.size() == 1 ? orbitals(triangle, 1) : orbitals(rows * row, row),
                 {Style::Scientific, 5 + static_cast<int>(below(11))});
    return chunk;
}

// Any bytes, with a label that calls for the primer.
Chunk make_record_headers() {
    const std::string label = "Number of basis functions                  I";
    Chunk chunk{Kind::Bytes, {label.size() + below(500)}, {}};
    fill_bytes(chunk, chunk.shape[0] - label.size());
    chunk.bytes.insert(chunk.bytes.begin() + below(chunk.bytes.size() + 1), label.begin(), label.end());
    return chunk;
}

// Random bytes, in which one lane may be constant like an exponent, and a stretch may be zero.
Chunk make_scratch_file() {
    Chunk chunk{Kind::Bytes, {8192 * (1 + below(3)) + below(2) * below(100)}, {}};
    const std::uint64_t lane = below(16), zeros = below(2) ? 8192 : 0;
    for (std::size_t i = 0; i < chunk.shape[0]; ++i)
        chunk.bytes.push_back(i < zeros ? 0 : i % 8 == lane ? 0x3f : generator());
    return chunk;
}

Chunk make_array() {
    Chunk chunk{below(2) ? Kind::Float64 : static_cast<Kind>(below(4)), {}, {}};
    const std::uint64_t rank = below(2) ? 3 : 1 + below(8), edges[] = {1500, 45, 18, 7, 5, 4, 3, 3};
    std::size_t count = chunk.kind == Kind::Complex128 ? 2 : 1;
    for (std::uint64_t axis = 0; axis < rank; ++axis) {
        chunk.shape.push_back(axis && below(3) == 0 ? chunk.shape.back() : 1 + below(edges[rank - 1]));
        count *= chunk.shape.back();
    }
    if (chunk.kind == Kind::Bytes)
        fill_bytes(chunk, count);
    else
        fill_numbers(chunk, below(3) ? field(count, chunk.shape) : table(count));
    return chunk;
}

// The makers take turns, so that a short run reaches every model. Half the turns go to arbitrary arrays.
Chunk make_chunk(std::size_t turn) {
    constexpr Chunk (*kMakers[])() = {make_fine_grid, make_trajectory,   make_density_matrix,
                                      make_matrix,    make_scratch_file, make_record_headers};
    Chunk chunk = turn % 2 ? make_array() : kMakers[turn / 2 % std::size(kMakers)]();
    if (below(6) == 0) {
        const std::size_t kept = below(chunk.bytes.size()) / 8 * 8;
        std::memset(&chunk.bytes[kept], 0, chunk.bytes.size() - kept);
    }
    return chunk;
}

Bytes mutate(Bytes stream) {
    // Damage near the start reaches the headers; later damage reaches a model that has learned something.
    const std::size_t at = below(below(2) ? std::min<std::size_t>(stream.size(), 24) : stream.size());
    switch (below(5)) {
        case 0:
            stream[at] ^= 1 << below(8);
            break;
        case 1:
            stream.resize(at);
            break;
        case 2:
            stream[0] = below(kTags + 1);
            break;
        case 3:
            std::memset(&stream[at], below(2) ? 0 : 255, stream.size() - at);
            break;
        default:
            stream.resize(stream.size() + below(4000));
            for (std::size_t i = at; i < stream.size(); ++i) stream[i] = generator();
    }
    return Bytes(stream.begin(), stream.end());  // no spare capacity, so that the sanitizer sees overreads
}

bool is_refused(const Bytes& stream) try {
    const std::size_t size = qcv::dense::decoded_size(stream.data(), stream.size());
    Bytes out(std::min(size, kLargestMutant));
    qcv::dense::decode(stream.data(), stream.size(), out.data(), out.size());
    return false;
} catch (const std::runtime_error&) {
    return true;
}

const char* round_trip_fault(const Chunk& chunk, const Bytes& stream) {
    Bytes out(chunk.bytes.size(), 0xaa);
    qcv::dense::decode(stream.data(), stream.size(), out.data(), out.size());
    if (out != chunk.bytes) return "the round trip differs";
    if (stream.size() > out.size() + (chunk.kind == Kind::Bytes ? 2 : 0)) return "the stream is too long";
    // The encoder stores a chunk that fails its own check, which would hide a broken model.
    if (chunk.compressible && stream.size() >= out.size()) return "a compressible chunk was stored";
    return nullptr;
}

}  // namespace

int main(int argc, char** argv) {
    if (argc != 3) {
        std::fputs("usage: dense_fuzz SEED ITERATIONS\n", stderr);
        return 2;
    }
    generator.seed(std::strtoull(argv[1], nullptr, 10));
    long by_tag[kTags] = {}, refused = 0;
    for (long i = 0, iterations = std::atol(argv[2]); i < iterations; ++i) {
        const Chunk chunk = make_chunk(i);
        const int rank = static_cast<int>(chunk.shape.size());
        const Bytes stream = qcv::dense::encode(chunk.bytes.data(), chunk.kind, chunk.shape.data(), rank);
        if (const char* fault = round_trip_fault(chunk, stream)) {
            std::fprintf(stderr, "iteration %ld: %s\n", i, fault);
            return 1;
        }
        ++by_tag[stream.size() % 8 ? stream[0] : 0];
        for (int k = 0; k < kMutantsPerChunk; ++k) refused += is_refused(mutate(stream));
    }
    std::printf("stored %ld", by_tag[0] + by_tag[1]);
    int tag = 2;
    for (const char* name :
         {"bytes", "table", "scan", "grid", "frames", "noisy", "low-rank", "matrix", "primed"})
        std::printf(" %s %ld", name, by_tag[tag++]);
    std::printf(" refused %ld\n", refused);
}
