// A group or an array in an HDF5 file, with its attributes.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "hdf5_calls.hpp"

namespace qcv {

class Node {
public:
    Node(Id id, std::string path) : id_(std::move(id)), path_(std::move(path)) {}

    hid_t id() const { return id_; }
    const std::string& path() const { return path_; }  // from the root, without the leading slash
    bool is_array() const;
    bool is_group() const;

    std::optional<Node> find(const std::string& relative_path) const;
    std::vector<std::string> children() const;  // sorted, without the links that users may have added

    // Nothing if the attribute is absent or of the other sort.
    std::optional<std::string> text(const char* attribute) const;
    std::optional<std::vector<double>> numbers(const char* attribute) const;
    bool has(const char* attribute) const;

private:
    Id id_;
    std::string path_;
};

// The root of a store whose format this library reads.
Node open_root(const std::string& file);

}  // namespace qcv
