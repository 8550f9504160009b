#include "hdf5_calls.hpp"

#include <cstdio>
#include <cstdlib>
#include <mutex>

#include "error.hpp"

namespace qcv {
namespace {

// The host's error handler, which it may have set through either version of HDF5's interface.
class HostHandler {
public:
    void suspend() {
#ifndef H5_NO_DEPRECATED_SYMBOLS
        H5Eauto_is_v2(H5E_DEFAULT, &is_version_2_);
        if (!is_version_2_) {
            H5Eget_auto1(&version_1_, &data_);
            H5Eset_auto1(nullptr, nullptr);
            return;
        }
#endif
        H5Eget_auto2(H5E_DEFAULT, &version_2_, &data_);
        H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
    }

    void resume() {
#ifndef H5_NO_DEPRECATED_SYMBOLS
        if (!is_version_2_) {
            H5Eset_auto1(version_1_, data_);
            return;
        }
#endif
        H5Eset_auto2(H5E_DEFAULT, version_2_, data_);
    }

private:
#ifndef H5_NO_DEPRECATED_SYMBOLS
    unsigned is_version_2_ = 1;
    H5E_auto1_t version_1_ = nullptr;
#endif
    H5E_auto2_t version_2_ = nullptr;
    void* data_ = nullptr;
};

std::mutex hdf5_mutex;  // most builds of HDF5 are not thread-safe
HostHandler host_handler;
thread_local int nested_locks = 0;

constexpr std::size_t kCauseBytes = 256;

herr_t keep_innermost(unsigned depth, const H5E_error2_t* error, void* cause) {
    if (depth == 0 && error->desc) std::snprintf(static_cast<char*>(cause), kCauseBytes, "%s", error->desc);
    return 0;
}

// HDF5 leaks a little on damaged metadata and, unless silenced, says so when it shuts down.
// This runs just before that, since it is registered later.
void silence_hdf5_at_exit() {
    [[maybe_unused]] static const int registered =
        std::atexit([] { H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr); });
}

}  // namespace

Hdf5Lock::Hdf5Lock() {
    if (nested_locks++) return;
    hdf5_mutex.lock();
    host_handler.suspend();
}

Hdf5Lock::~Hdf5Lock() {
    if (--nested_locks) return;
    host_handler.resume();
    hdf5_mutex.unlock();
}

Id::~Id() {
    if (!is_open()) return;
    const Hdf5Lock lock;
    H5Idec_ref(id_);
}

std::string hdf5_cause() {
    char cause[kCauseBytes] = "HDF5 cannot read it";
    H5Ewalk2(H5E_DEFAULT, H5E_WALK_UPWARD, keep_innermost, cause);
    silence_hdf5_at_exit();
    return cause;
}

void hdf5_failed(const std::string& path) { damaged(path, hdf5_cause()); }

}  // namespace qcv
