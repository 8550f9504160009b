#include "node.hpp"

#include <algorithm>
#include <cstring>
#include <new>

#include "error.hpp"
#include "schema.hpp"

namespace qcv {
namespace {

herr_t collect_name(hid_t, const char* name, const H5L_info_t* link, void* names) try {
    if (link->type == H5L_TYPE_HARD) static_cast<std::vector<std::string>*>(names)->emplace_back(name);
    return 0;
} catch (const std::bad_alloc&) {
    return -1;
}

struct Attribute {
    Attribute(const Node& node, const char* name)
        : id(checked(H5Aopen(node.id(), name, H5P_DEFAULT), node.path())),
          type(checked(H5Aget_type(id), node.path())),
          sort(H5Tget_class(type)),
          count(checked(H5Sget_simple_extent_npoints(Id(H5Aget_space(id))), node.path())) {}
    Id id, type;
    H5T_class_t sort;
    hssize_t count;
};

}  // namespace

bool Node::is_array() const {
    const Hdf5Lock lock;
    return H5Iget_type(id_) == H5I_DATASET;
}

bool Node::is_group() const {
    const Hdf5Lock lock;
    return H5Iget_type(id_) == H5I_GROUP;
}

std::optional<Node> Node::find(const std::string& relative_path) const {
    const Hdf5Lock lock;
    checked(H5Iinc_ref(id_), path_);
    Node node(Id(id()), path_);
    for (std::size_t start = 0, end; !relative_path.empty() && start <= relative_path.size();
         start = end + 1) {
        end = std::min(relative_path.find('/', start), relative_path.size());
        const std::string name = relative_path.substr(start, end - start),
                          path = schema::join(node.path_, name);
        if (name.empty() || name == "." || !node.is_group()) return {};
        if (!checked(H5Lexists(node.id_, name.c_str(), H5P_DEFAULT), node.path_)) return {};
        H5L_info_t link;
        checked(H5Lget_info(node.id_, name.c_str(), &link, H5P_DEFAULT), path);
        if (link.type != H5L_TYPE_HARD) damaged(path, "it is a link");
        node = Node(Id(checked(H5Oopen(node.id_, name.c_str(), H5P_DEFAULT), path)), path);
    }
    return node;
}

std::vector<std::string> Node::children() const {
    const Hdf5Lock lock;
    std::vector<std::string> names;
    checked(H5Literate(id_, H5_INDEX_NAME, H5_ITER_NATIVE, nullptr, collect_name, &names), path_);
    std::sort(names.begin(), names.end());
    return names;
}

bool Node::has(const char* attribute) const {
    const Hdf5Lock lock;
    return *attribute && checked(H5Aexists(id_, attribute), path_);
}

std::optional<std::string> Node::text(const char* name) const {
    const Hdf5Lock lock;
    if (!has(name)) return {};
    const Attribute attribute(*this, name);
    if (attribute.sort != H5T_STRING || attribute.count != 1) return {};
    if (checked(H5Tis_variable_str(attribute.type), path_)) {  // as other tools write them
        char* characters = nullptr;
        checked(H5Aread(attribute.id, attribute.type, &characters), path_);
        std::string text = characters ? characters : "";
        H5free_memory(characters);
        return text;
    }
    std::string text(H5Tget_size(attribute.type), '\0');
    checked(H5Aread(attribute.id, attribute.type, text.data()), path_);
    text.resize(std::strlen(text.c_str()));
    return text;
}

std::optional<std::vector<double>> Node::numbers(const char* name) const {
    const Hdf5Lock lock;
    if (!has(name)) return {};
    const Attribute attribute(*this, name);
    if (attribute.sort != H5T_INTEGER && attribute.sort != H5T_FLOAT) return {};
    std::vector<double> values(attribute.count);
    if (!values.empty()) checked(H5Aread(attribute.id, H5T_NATIVE_DOUBLE, values.data()), path_);
    return values;
}

}  // namespace qcv
