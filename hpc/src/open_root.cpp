// Opens a file, and says what it is if it is not a store that this library reads.
#include <sys/stat.h>

#include <cerrno>
#include <cstdio>
#include <cstring>

#include "../plugin/filter.hpp"
#include "error.hpp"
#include "node.hpp"
#include "schema.hpp"

namespace qcv {
namespace {

[[noreturn]] void refuse_zarr(const std::string& file) {
    fail(QCV_ERROR_FORMAT, {"this library reads HDF5 stores, not Zarr; convert it with `qcvault repack ",
                            file, " -o STORE.h5`"});
}

void check_container(const std::string& file) {
    struct stat status;
    if (stat(file.c_str(), &status) != 0) fail(QCV_ERROR_FILE, {std::strerror(errno)});
    char magic[5] = {};
    if (S_ISDIR(status.st_mode) && stat(schema::join(file, schema::kZarrMetadata).c_str(), &status) == 0)
        refuse_zarr(file);
    if (S_ISREG(status.st_mode)) {
        std::FILE* stream = std::fopen(file.c_str(), "rb");
        if (!stream) fail(QCV_ERROR_FILE, {std::strerror(errno)});
        magic[std::fread(magic, 1, 4, stream)] = '\0';
        std::fclose(stream);
    }
    if (std::strcmp(magic, "PK\3\4") == 0) refuse_zarr(file);
    if (std::strcmp(magic, "\x89HDF") != 0)
        fail(QCV_ERROR_FORMAT, {"this is not a qcvault store, because it is not an HDF5 file"});
}

// HDF5 merges all openings of a file through one driver, and refuses those whose settings differ. The log
// driver, told to log nothing, reads as the default one does, but keeps our opening apart from the host's.
Id private_access() {
    Id access(checked(H5Pcreate(H5P_FILE_ACCESS), ""));
    checked(H5Pset_fapl_log(access, nullptr, 0, 0), "");
#if H5_VERSION_GE(1, 12, 1) || (H5_VERSION_GE(1, 10, 7) && H5_VERS_MINOR == 10)
    // Many cluster file systems refuse locks, and a finished store never changes.
    checked(H5Pset_file_locking(access, false, true), "");
#endif
    return access;
}

Id open_file(const std::string& file) {
    const Id access = private_access();
    if (Id id(H5Fopen(file.c_str(), H5F_ACC_RDONLY, access)); id.is_open()) return id;
    // A file that the host has open for writing can only be read through the host's own opening.
    Id id(H5Fopen(file.c_str(), H5F_ACC_RDONLY, H5P_DEFAULT));
    if (!id.is_open())
        fail(QCV_ERROR_DAMAGED, {"the file is damaged or is not a qcvault store: ", hdf5_cause()});
    return id;
}

void check_identity(const Node& root) {
    const auto version = root.numbers("format_version");
    if (root.text("format") != schema::kFormat || !version || version->size() != 1 ||
        !(version->front() >= 1 && version->front() < 1e18))
        fail(QCV_ERROR_FORMAT, {"this HDF5 file is not a qcvault store"});
    if (version->front() > schema::kFormatVersion)
        fail(QCV_ERROR_VERSION,
             {"the store is written in format version ", static_cast<std::int64_t>(version->front()),
              ", but this library reads only up to version ", schema::kFormatVersion,
              "; please upgrade qcvault"});
}

}  // namespace

Node open_root(const std::string& file) {
    check_container(file);
    const Hdf5Lock lock;
    checked(H5Zregister(dense_filter_class()), "");
    const Id id = open_file(file);
    Node root(Id(checked(H5Oopen(id, "/", H5P_DEFAULT), "")), "");  // which keeps the file open
    check_identity(root);
    return root;
}

}  // namespace qcv
