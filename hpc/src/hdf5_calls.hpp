// What every use of HDF5 needs: a lock, silence, owned identifiers and checked results.
#pragma once

#include <hdf5.h>

#include <string>
#include <utility>

#if !H5_VERSION_GE(1, 10, 3)
#error "qcvault needs HDF5 1.10.3 or later"
#endif

namespace qcv {

// While one lives, HDF5 prints nothing and no other thread of this library is inside it. They nest.
class Hdf5Lock {
public:
    Hdf5Lock();
    ~Hdf5Lock();
    Hdf5Lock(const Hdf5Lock&) = delete;
    Hdf5Lock& operator=(const Hdf5Lock&) = delete;
};

class Id {
public:
    explicit Id(hid_t id = -1) : id_(id) {}
    Id(Id&& other) noexcept : id_(std::exchange(other.id_, -1)) {}
    Id& operator=(Id&& other) noexcept {
        std::swap(id_, other.id_);
        return *this;
    }
    ~Id();
    operator hid_t() const { return id_; }
    bool is_open() const { return id_ >= 0; }

private:
    hid_t id_;
};

// The innermost cause of the call that has just failed.
std::string hdf5_cause();

[[noreturn]] void hdf5_failed(const std::string& path);

// A failed call is damage to `path`.
template <class Result>
Result checked(Result result, const std::string& path) {
    if (result < 0) hdf5_failed(path);
    return result;
}

}  // namespace qcv
