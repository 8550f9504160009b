// The handle behind qcv_store, and the frame around every call on it.
#pragma once

#include <cfenv>
#include <list>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "arguments.hpp"
#include "array.hpp"
#include "chunk_cache.hpp"
#include "schema.hpp"

struct qcv_store {
    qcv_store(const char* file, const std::string& entry_name);

    // Paths are relative to the entry.
    bool has(const std::string& path) { return find(path).has_value(); }

    // What is absent is an error.
    qcv::Node node(const std::string& path);
    std::shared_ptr<const qcv::Array> array(const std::string& path);
    std::shared_ptr<const qcv::Array> array(const std::string& path, int rank);

    template <class T>
    std::vector<T> table(const std::string& path, int type) {
        const auto found = array(path);
        std::vector<T> values(qcv::volume(found->rank(), found->shape()));
        found->read(found->whole(), type, values.data(), values.size());
        return values;
    }

    const std::vector<std::string>& entry_names();
    const std::vector<std::string>& members(const std::string& path);

    const std::string file;
    const qcv::Node root, entry;
    qcv::ChunkCache cache;
    std::mutex mutex;

    // The cells of the pair whose blocks were read last, each with its offset.
    std::string cells_path;
    std::map<std::array<std::int64_t, 3>, std::int64_t> cells;

    // The lines of the record index, by label, in file order.
    struct Record {
        char kind;
        std::string path;   // empty for a scalar
        std::int64_t spin;  // negative unless it is one spin of an array in orbitals/
        double scalar;
    };
    std::optional<std::map<std::string, std::vector<Record>>> records;

private:
    std::optional<qcv::Node> find(const std::string& path);

    qcv::ChunkDecoder decoder_;
    std::vector<std::pair<std::string, qcv::Node>> ancestors_;  // of the node found last, with their names
    std::list<std::shared_ptr<const qcv::Array>> open_arrays_;  // the latest first
    std::optional<std::vector<std::string>> entry_names_;
    std::optional<std::string> listed_path_;  // the group that was listed last
    std::vector<std::string> listed_members_;
};

namespace qcv {

// Hosts trap exceptions, flush subnormals to zero or change the rounding; decoding must see none of it.
class DefaultFloatingPoint {
public:
    DefaultFloatingPoint() {
        std::fegetenv(&host_);
        std::fesetenv(FE_DFL_ENV);
    }
    ~DefaultFloatingPoint() { std::fesetenv(&host_); }

private:
    std::fenv_t host_;
};

template <class Body>
int guarded(const char* file, Body body) noexcept {
    const DefaultFloatingPoint environment;
    try {
        body();
        return QCV_OK;
    } catch (const std::exception&) {
        return report_exception(file);
    }
}

template <class Body>
int guarded(qcv_store* store, Body body) noexcept {
    return guarded(store ? store->file.c_str() : "", [&] {
        if (!store) fail(QCV_ERROR_ARGUMENT, {"the store is not open"});
        const std::lock_guard<std::mutex> lock(store->mutex);
        body();
    });
}

}  // namespace qcv
