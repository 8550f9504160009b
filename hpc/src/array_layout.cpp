// What an array is: its type, its shape, and how it is stored.
#include <algorithm>

#include "array.hpp"
#include "error.hpp"

namespace qcv {
namespace {

constexpr double kMostChunkBytes = 256 << 20, kMostElements = 1e17;

bool is_complex(hid_t type) {
    if (H5Tget_class(type) != H5T_COMPOUND) return false;
    const Id complex(H5Tcreate(H5T_COMPOUND, 16));
    H5Tinsert(complex, "r", 0, H5T_IEEE_F64LE);
    H5Tinsert(complex, "i", 8, H5T_IEEE_F64LE);
    return H5Tequal(type, complex) > 0;
}

// In floating point, since a product of unchecked lengths may overflow.
double rough_volume(int rank, const hsize_t* lengths) {
    double product = 1;
    for (int axis = 0; axis < rank; ++axis) product *= std::max(1.0, static_cast<double>(lengths[axis]));
    return product;
}

}  // namespace

Array::Array(Node node, ChunkDecoder& decoder, ChunkCache& cache)
    : node_(std::move(node)), decoder_(decoder), cache_(cache) {
    const Hdf5Lock lock;
    read_type();
    read_shape();
    read_layout();
}

void Array::read_type() {
    stored_type_ = Id(checked(H5Dget_type(node_.id()), node_.path()));
    if (H5Tequal(stored_type_, H5T_IEEE_F64LE) > 0)
        type_ = QCV_REAL;
    else if (H5Tequal(stored_type_, H5T_STD_I64LE) > 0)
        type_ = QCV_INT64;
    else if (H5Tequal(stored_type_, H5T_STD_U8LE) > 0)
        type_ = QCV_BYTE;
    else if (is_complex(stored_type_))
        type_ = QCV_COMPLEX;
    else
        fail(QCV_ERROR_TYPE,
             {"/", node_.path(), " has a type that qcvault does not write, so this library cannot read it"});
}

void Array::read_shape() {
    const Id space(checked(H5Dget_space(node_.id()), node_.path()));
    hsize_t lengths[H5S_MAX_RANK];
    rank_ = checked(H5Sget_simple_extent_dims(space, lengths, nullptr), node_.path());
    if (rank_ < 1 || rank_ > QCV_MAX_RANK)
        fail(QCV_ERROR_TYPE,
             {"/", node_.path(), " has ", rank_, " axes, but this library reads 1 to ", QCV_MAX_RANK});
    if (rough_volume(rank_, lengths) > kMostElements)
        damaged(node_.path(), "its shape is not one that qcvault writes");
    std::copy_n(lengths, rank_, shape_.begin());
}

void Array::read_layout() {
    const std::string& path = node_.path();
    const Id options(checked(H5Dget_create_plist(node_.id()), path));
    const H5D_layout_t layout = H5Pget_layout(options);
    if (layout == H5D_VIRTUAL || H5Pget_external_count(options) != 0)
        damaged(path, "its values are in other files");
    is_chunked_ = layout == H5D_CHUNKED;
    hsize_t edges[QCV_MAX_RANK] = {};
    for (int axis = 0; axis < rank_; ++axis) edges[axis] = std::max<std::int64_t>(1, shape_[axis]);
    if (is_chunked_) checked(H5Pget_chunk(options, rank_, edges), path);
    if (std::count(edges, edges + rank_, hsize_t{0}) ||
        rough_volume(rank_, edges) * item_size(type_) > kMostChunkBytes)
        damaged(path, "its chunk shape is not one that qcvault writes");
    std::copy_n(edges, rank_, chunk_shape_.begin());
    for (int i = 0, count = checked(H5Pget_nfilters(options), path); i < count; ++i) {
        unsigned flags = 0;
        filters_.ids.push_back(H5Pget_filter2(options, i, &flags, nullptr, nullptr, 0, nullptr, nullptr));
        filters_.is_last_optional = flags & H5Z_FLAG_OPTIONAL;
    }
}

}  // namespace qcv
