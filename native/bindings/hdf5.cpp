// The HDF5 calls that are made for every dataset and group, on the library that h5py has loaded.
// h5py's own wrappers take twice as long as the library does for a small dataset.
#include "hdf5.hpp"

#include <dlfcn.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <map>
#include <string>
#include <utility>

#include "buffer.hpp"

namespace nb = nanobind;

namespace {

using Id = std::int64_t;  // hid_t, since HDF5 1.10
using Shape = std::vector<std::uint64_t>;
using Attribute = std::tuple<const char*, Id, Shape, nb::handle>;  // name, type, shape, bytes
using Form = std::tuple<Id, Shape, Shape, Id, std::vector<Attribute>>;  // type, shape, chunks, options, attributes

constexpr Id kDefault = 0;
constexpr std::size_t kMostAxes = 32, kMostSpaces = 256;
constexpr std::uint64_t kUnlimited = ~std::uint64_t{0};

template <class Pointer>
Pointer find(void* library, const char* name) {
    if (void* found = dlsym(library, name)) return reinterpret_cast<Pointer>(found);
    throw nb::import_error(("h5py's HDF5 library lacks " + std::string(name)).c_str());
}

// The innermost cause of the call that has just failed.
std::string cause(void* library) {
    struct Error {  // H5E_error2_t
        Id error_class, major, minor;
        unsigned line;
        const char *function, *file, *description;
    };
    using Visit = int (*)(unsigned, const Error*, std::string*);
    constexpr int kUpward = 0;
    std::string text;
    const Visit keep_first = [](unsigned depth, const Error* error, std::string* kept) {
        if (depth == 0 && error->description) *kept = error->description;
        return 0;
    };
    find<int (*)(Id, int, Visit, std::string*)>(library, "H5Ewalk2")(kDefault, kUpward, keep_first, &text);
    return text;
}

template <class Signature>
class Function;

template <class Result, class... Arguments>
class Function<Result(Arguments...)> {
public:
    Function(void* library, const char* name)
        : library_(library), name_(name), function_(find<Result (*)(Arguments...)>(library, name)) {}

    Result unchecked(Arguments... arguments) const { return function_(arguments...); }

    Result operator()(Arguments... arguments) const {
        const Result result = function_(arguments...);
        if (PyErr_Occurred()) throw nb::python_error();  // in the file's methods, which are Python
        if (result >= 0) return result;
        PyErr_Format(PyExc_OSError, "%s failed: %s", name_, cause(library_).c_str());
        throw nb::python_error();
    }

private:
    void* library_;
    const char* name_;
    Result (*function_)(Arguments...);
};

class Hdf5 {
public:
    explicit Hdf5(const char* h5py_module) : library_(loaded(h5py_module)) {}

    void add_attributes(Id node, const std::vector<Attribute>& attributes) {
        for (const auto& [name, type, shape, bytes] : attributes) {
            const Buffer data(bytes);
            require_size(data, type, shape);
            Handle attribute(*this, H5Acreate2(node, name, type, space_of(shape, false), kDefault, kDefault));
            if (data.size()) H5Awrite(attribute.id, type, data.data());
            close(attribute.release());
        }
    }

    // Its header gets room for `links` names of `name_bytes`.
    Id create_group(Id parent, const char* name, Id options, unsigned links, unsigned name_bytes) const {
        H5Pset_est_link_info(options, links, name_bytes);
        return H5Gcreate2(parent, name, kDefault, options, kDefault);
    }

    Id open_group(Id file, const char* path) const { return H5Gopen2(file, path, kDefault); }

    Id create_dataset(Id group, const char* name, const Form& form, bool growing) {
        const auto& [type, shape, chunks, options, attributes] = form;
        if (!chunks.empty()) H5Pset_chunk(options, static_cast<int>(chunks.size()), chunks.data());
        Handle dataset(*this, H5Dcreate2(group, name, type, space_of(shape, growing), kDefault, options, kDefault));
        add_attributes(dataset.id, attributes);
        return dataset.release();
    }

    void add_dataset(Id group, const char* name, const Form& form, nb::handle bytes, std::uint32_t mask) {
        const auto& [type, shape, chunks, options, attributes] = form;
        Handle dataset(*this, create_dataset(group, name, form, false));
        if (chunks.empty()) {
            const Buffer data(bytes);
            require_size(data, type, shape);
            if (data.size()) H5Dwrite(dataset.id, type, kDefault, kDefault, kDefault, data.data());
        } else {
            write_chunk(dataset.id, {}, bytes, mask);
        }
        close(dataset.release());
    }

    void write_chunk(Id dataset, Shape origin, nb::handle bytes, std::uint32_t mask) const {
        const Buffer data(bytes);
        origin.resize(kMostAxes);
        H5Dwrite_chunk(dataset, kDefault, mask, origin.data(), data.size(), data.data());
    }

    void resize(Id dataset, Shape shape) const {
        shape.resize(kMostAxes);
        H5Dset_extent(dataset, shape.data());
    }

    void close(Id node) const { H5Idec_ref(node); }

private:
    struct Handle {
        const Hdf5& hdf5;
        Id id;

        Handle(const Hdf5& owner, Id opened) : hdf5(owner), id(opened) {}
        Handle(const Handle&) = delete;
        ~Handle() {
            if (id) hdf5.H5Idec_ref.unchecked(id);
        }
        Id release() { return std::exchange(id, 0); }
    };

    static void* loaded(const char* path) {
        if (void* library = dlopen(path, RTLD_LAZY | RTLD_NOLOAD)) return library;
        throw nb::import_error("h5py's HDF5 library cannot be found");
    }

    // Valid until the next call.
    Id space_of(const Shape& shape, bool growing) {
        const auto found = spaces_[growing].find(shape);
        if (found != spaces_[growing].end()) return found->second;
        if (spaces_[growing].size() == kMostSpaces)
            for (const auto& known : std::exchange(spaces_[growing], {})) close(known.second);
        Shape limits = shape;
        if (growing) limits.at(0) = kUnlimited;
        const Id space = H5Screate_simple(static_cast<int>(shape.size()), shape.data(), limits.data());
        return spaces_[growing][shape] = space;
    }

    void require_size(const Buffer& data, Id type, const Shape& shape) const {
        std::size_t size = H5Tget_size.unchecked(type);
        for (const auto length : shape) size *= length;
        if (size != data.size()) throw std::invalid_argument("the bytes do not fit their shape");
    }

    void* library_;
    std::map<Shape, Id> spaces_[2];  // fixed, and growing
#define DECLARE(name, ...) Function<__VA_ARGS__> name{library_, #name}
    DECLARE(H5Acreate2, Id(Id, const char*, Id, Id, Id, Id));
    DECLARE(H5Awrite, int(Id, Id, const void*));
    DECLARE(H5Dcreate2, Id(Id, const char*, Id, Id, Id, Id, Id));
    DECLARE(H5Dset_extent, int(Id, const std::uint64_t*));
    DECLARE(H5Dwrite, int(Id, Id, Id, Id, Id, const void*));
    DECLARE(H5Dwrite_chunk, int(Id, Id, std::uint32_t, const std::uint64_t*, std::size_t, const void*));
    DECLARE(H5Gcreate2, Id(Id, const char*, Id, Id, Id));
    DECLARE(H5Gopen2, Id(Id, const char*, Id));
    DECLARE(H5Idec_ref, int(Id));
    DECLARE(H5Pset_chunk, int(Id, int, const std::uint64_t*));
    DECLARE(H5Pset_est_link_info, int(Id, unsigned, unsigned));
    DECLARE(H5Screate_simple, Id(int, const std::uint64_t*, const std::uint64_t*));
    DECLARE(H5Tget_size, std::size_t(Id));
#undef DECLARE
};

}  // namespace

void bind_hdf5(nb::module_& module) {
    nb::class_<Hdf5>(module, "Hdf5")
        .def(nb::init<const char*>())
        .def("add_attributes", &Hdf5::add_attributes)
        .def("create_group", &Hdf5::create_group)
        .def("open_group", &Hdf5::open_group)
        .def("create_dataset", &Hdf5::create_dataset)
        .def("add_dataset", &Hdf5::add_dataset)
        .def("write_chunk", &Hdf5::write_chunk)
        .def("resize", &Hdf5::resize)
        .def("close", &Hdf5::close);
}
