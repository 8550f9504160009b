// Python bindings. src/qcvault/_native.pyi documents them.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/array.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <cstring>
#include <deque>
#include <optional>

#include "boxes.hpp"
#include "buffer.hpp"
#include "dense/dense.hpp"
#include "filters/filters.hpp"
#include "hdf5.hpp"
#include "text/checkpoint.hpp"
#include "text/ri_blocks.hpp"
#include "text/tokens.hpp"
#include "text/transcode.hpp"

#if defined(__GLIBC__)
#include <malloc.h>
#endif

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "the kernels assume a little-endian machine");

namespace nb = nanobind;
using std::int64_t;
using std::size_t;

namespace {

// Handing the GIL over costs more than a small job takes.
class ReleaseIfLarge {
public:
    explicit ReleaseIfLarge(size_t bytes) {
        if (bytes >= 32768) release_.emplace();
    }

private:
    std::optional<nb::gil_scoped_release> release_;
};

void require(bool condition, const char* what) {
    if (!condition) throw std::invalid_argument(what);
}

using LayoutFields = std::tuple<int, int, std::string, int, bool, int, bool, int, int64_t, int64_t, int64_t,
                                std::string, std::string, std::string>;

qcv::Layout to_layout(const LayoutFields& fields) {
    const auto& [notation, decimals, letter, exponent_digits, drops_letter, leading_zero, plus, width,
                 per_line, row, shift, gap, line_gap, row_gap] = fields;
    require(letter.size() == 1, "a layout is out of range");
    const qcv::Layout layout{static_cast<qcv::Notation>(notation),
                             decimals,
                             letter[0],
                             exponent_digits,
                             drops_letter,
                             static_cast<qcv::LeadingZero>(leading_zero),
                             plus,
                             width,
                             per_line,
                             row,
                             shift,
                             gap,
                             line_gap,
                             row_gap};
    layout.validate();
    return layout;
}

std::vector<qcv::Layout> to_layouts(const std::vector<LayoutFields>& all) {
    std::vector<qcv::Layout> layouts;
    for (const auto& fields : all) layouts.push_back(to_layout(fields));
    return layouts;
}

// Takes `count` off `left`, which must hold it.
size_t take(int64_t count, size_t& left) {
    require(count >= 0 && static_cast<size_t>(count) <= left, "a segment does not fit its buffers");
    left -= static_cast<size_t>(count);
    return static_cast<size_t>(count);
}

qcv::Span to_span(int64_t first, int64_t count) {
    require(first >= 0 && first < int64_t{1} << 60, "a segment starts out of range");
    return {first, count};
}

auto scan(nb::handle text, size_t start, size_t end, int64_t limit, int field_width, bool is_last,
          bool strict) {
    const Buffer buffer(text);
    require(start <= end && end <= buffer.size(), "the range is outside the text");
    const ReleaseIfLarge release(std::min(end - start, static_cast<size_t>(limit)));
    const qcv::Scan found =
        qcv::scan_numbers(buffer.data() + start, end - start, limit, field_width, is_last, strict);
    return std::tuple(start + found.end, found.count, found.overflows, found.blocked);
}

nb::bytes split(nb::handle text, int64_t limit, int field_width) {
    const Buffer buffer(text);
    const auto tokens = qcv::split_numbers(buffer.data(), buffer.size(), limit, field_width);
    return nb::bytes(tokens.data(), tokens.size() * sizeof(qcv::Token));
}

auto numbers(nb::handle text, int field_width) {
    const Buffer buffer(text);
    std::vector<double> values;
    size_t end = 0;
    for (const auto token : qcv::split_numbers(buffer.data(), buffer.size(), INT64_MAX, field_width)) {
        values.push_back(qcv::token_value(buffer.data() + token.start, buffer.data() + token.end));
        end = token.end;
    }
    while (end < buffer.size() && qcv::is_space(buffer.data()[end])) ++end;
    return std::tuple(values, end);
}

auto plain_records(nb::handle text, size_t at, size_t base, int64_t most_numbers, size_t most_parsed,
                   bool strict) {
    const Buffer buffer(text);
    require(at <= buffer.size(), "the range is outside the text");
    nb::list records;
    while (const auto record = qcv::plain_record(buffer.text(), at, most_numbers, most_parsed, strict)) {
        const auto& values = record->values;
        const nb::object scalar = record->count ? nb::none() : nb::object(nb::float_(values[0]));
        records.append(
            nb::make_tuple(nb::str(record->label.data(), record->label.size()), nb::str(&record->type, 1),
                           scalar, base + record->start, base + record->end, record->count,
                           nb::bytes(values.data(), record->count ? values.size() * sizeof(double) : 0)));
        at = record->next;
    }
    return std::tuple(records, base + at);
}

auto plain_blocks(nb::handle text, size_t at, size_t base, std::int32_t most_numbers, bool strict) {
    const Buffer buffer(text);
    require(at <= buffer.size(), "the range is outside the text");
    nb::list blocks;
    while (const auto block = qcv::plain_block(buffer.text(), at, most_numbers, strict)) {
        blocks.append(nb::make_tuple(block->header, base + block->header_start, base + block->start,
                                     base + block->end));
        at = block->end;
    }
    return blocks;
}

nb::bytes spell(double value, const LayoutFields& fields) {
    char text[qcv::kCellRoom];
    return nb::bytes(text, static_cast<size_t>(qcv::write_number(text, value, to_layout(fields)) - text));
}

nb::bytes format(nb::handle values, int64_t first, const LayoutFields& fields) {
    const Buffer buffer(values);
    const qcv::Layout layout = to_layout(fields);
    std::string text;
    {
        const ReleaseIfLarge release(buffer.size());
        text = qcv::format_cells(buffer.data<double>(),
                                 to_span(first, static_cast<int64_t>(buffer.size() / 8)), layout);
    }
    return nb::bytes(text.data(), text.size());
}

using SpanFields = std::tuple<size_t, size_t, int64_t, int64_t, size_t, int>;

auto parse(nb::handle text, const std::vector<SpanFields>& spans,
           const std::vector<LayoutFields>& layout_fields, nb::handle values) {
    const Buffer source(text), target(values, PyBUF_WRITABLE);
    const auto layouts = to_layouts(layout_fields);
    std::vector<std::string> patches(spans.size());
    std::vector<int64_t> counts;
    {
        const ReleaseIfLarge release(source.size());
        double* out = target.data<double>();
        size_t room = target.size() / sizeof(double);
        for (const auto& [start, end, first, count, layout, field_width] : spans) {
            require(start <= end && end <= source.size(), "the range is outside the text");
            take(count, room);
            counts.push_back(qcv::parse_span(source.text(), start, end, to_span(first, count),
                                             layouts.at(layout), field_width, out, patches[counts.size()]));
            out += count;
        }
    }
    nb::list patch_list;
    for (const auto& bytes : patches) patch_list.append(nb::bytes(bytes.data(), bytes.size()));
    return std::tuple(patch_list, counts);
}

using SegmentFields = std::tuple<int64_t, int64_t, int64_t, int64_t, size_t, int64_t>;

void render(const std::vector<SegmentFields>& segments, const std::vector<LayoutFields>& layout_fields,
            nb::handle literals, nb::handle values, nb::handle text) {
    const Buffer literal_buffer(literals), value_buffer(values), target(text, PyBUF_WRITABLE);
    const auto layouts = to_layouts(layout_fields);
    const ReleaseIfLarge release(target.size());
    const char* bytes = literal_buffer.data();
    const double* numbers = value_buffer.data<double>();
    char* out = target.data();
    size_t bytes_left = literal_buffer.size(), numbers_left = value_buffer.size() / 8, room = target.size();
    for (const auto& [literal, patches, first, count, layout, size] : segments) {
        take(literal, bytes_left), take(patches, bytes_left), take(count, numbers_left);
        take(literal, room), take(size, room);
        out = std::copy_n(bytes, literal, out);
        qcv::render_span(numbers, to_span(first, count), layouts.at(layout),
                         {bytes + literal, static_cast<size_t>(patches)}, out, static_cast<size_t>(size));
        bytes += literal + patches, numbers += count, out += size;
    }
    require(room == 0, "the segments do not fill their buffer");
}

template <auto transpose>
void shuffle(nb::handle from, nb::handle to, size_t item_size) {
    const Buffer source(from), target(to, PyBUF_WRITABLE);
    require((item_size == 8 || item_size == 16) && source.size() == target.size() &&
                source.size() % item_size == 0,
            "the chunk has the wrong size");
    const ReleaseIfLarge release(source.size());
    transpose(source.data<std::uint8_t>(), target.data<std::uint8_t>(), source.size() / item_size, item_size);
}

std::uint32_t fletcher32(nb::handle data) {
    const Buffer buffer(data);
    const ReleaseIfLarge release(buffer.size());
    return qcv::fletcher32(buffer.data<std::uint8_t>(), buffer.size());
}

nb::bytes join_with_fletcher32(nb::list parts) {
    std::deque<Buffer> buffers;
    size_t size = 0;
    for (const nb::handle part : parts) size += buffers.emplace_back(part).size();
    const auto joined =
        nb::steal<nb::bytes>(PyBytes_FromStringAndSize(nullptr, static_cast<Py_ssize_t>(size + 4)));
    if (!joined.is_valid()) throw nb::python_error();
    auto* const start = reinterpret_cast<std::uint8_t*>(PyBytes_AsString(joined.ptr()));
    {
        const ReleaseIfLarge release(size);
        std::uint8_t* end = start;
        for (const Buffer& part : buffers) end = std::copy_n(part.data<std::uint8_t>(), part.size(), end);
        const std::uint32_t checksum = qcv::fletcher32(start, size);
        std::memcpy(end, &checksum, sizeof checksum);
    }
    return joined;
}

auto probe(nb::handle data, size_t item_size) {
    const Buffer buffer(data);
    require(item_size == 8 || item_size == 16, "items have 8 or 16 bytes");
    const ReleaseIfLarge release(buffer.size());
    const auto texture = qcv::probe(buffer.data<std::uint8_t>(), buffer.size() / item_size, item_size);
    return std::tuple(texture.repeats, texture.noisy_planes);
}

nb::bytes dense_encode(const nb::ndarray<nb::ro, nb::c_contig, nb::device::cpu>& array) {
    using qcv::dense::Kind;
    const auto dtype = array.dtype();
    const bool is_complex = dtype.code == static_cast<std::uint8_t>(nb::dlpack::dtype_code::Complex);
    require(dtype == nb::dtype<std::uint8_t>() || dtype == nb::dtype<int64_t>() ||
                dtype == nb::dtype<double>() || (is_complex && dtype.bits == 128),
            "the dense codec takes uint8, int64, float64 or complex128");
    require(array.ndim() >= 1 && array.ndim() <= 8, "the dense codec takes 1 to 8 axes");
    const Kind kind = is_complex                     ? Kind::Complex128
                      : dtype == nb::dtype<double>() ? Kind::Float64
                      : dtype.bits == 8              ? Kind::Bytes
                                                     : Kind::Int64;
    const std::vector<std::uint64_t> shape(array.shape_ptr(), array.shape_ptr() + array.ndim());
    std::vector<std::uint8_t> stream;
    {
        const nb::gil_scoped_release release;
        stream = qcv::dense::encode(array.data(), kind, shape.data(), static_cast<int>(shape.size()));
    }
    return nb::bytes(stream.data(), stream.size());
}

void dense_decode(nb::handle stream, nb::handle out) {
    const Buffer source(stream), target(out, PyBUF_WRITABLE);
    const nb::gil_scoped_release release;
    qcv::dense::decode(source.data<std::uint8_t>(), source.size(), target.data(), target.size());
}

void keep_freed_memory() {
#if defined(__GLIBC__)
    mallopt(M_MMAP_THRESHOLD, 16 << 20);
    mallopt(M_TRIM_THRESHOLD, 128 << 20);
    mallopt(M_ARENA_MAX, 1);
#endif
}

}  // namespace

NB_MODULE(_native, module) {
    static const nb::handle bad_number =
        PyErr_NewException("qcvault._native.BadNumber", PyExc_ValueError, nullptr);
    module.attr("BadNumber") = bad_number;
    nb::register_exception_translator([](const std::exception_ptr& thrown, void*) {
        try {
            std::rethrow_exception(thrown);
        } catch (const qcv::BadNumber& error) {
            PyErr_SetObject(bad_number.ptr(), nb::int_(error.offset).ptr());
        }
    });
    module.def("scan", scan);
    module.def("split", split);
    module.def("numbers", numbers);
    module.def("plain_records", plain_records);
    module.def("plain_blocks", plain_blocks);
    module.def("spell", spell);
    module.def("format", format);
    module.def("parse", parse);
    module.def("render", render);
    module.def("copy_rows", copy_rows);
    module.def("shuffle", shuffle<qcv::shuffle>);
    module.def("unshuffle", shuffle<qcv::unshuffle>);
    module.def("fletcher32", fletcher32);
    module.def("join_with_fletcher32", join_with_fletcher32);
    module.def("probe", probe);
    module.def("dense_encode", dense_encode);
    module.def("dense_decode", dense_decode);
    module.def("keep_freed_memory", keep_freed_memory);
    bind_hdf5(module);
}
