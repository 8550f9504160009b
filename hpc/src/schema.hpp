// Every name that the library expects in a store. A test holds them to store/schema.py.
#pragma once

#include <string>

namespace qcv::schema {

constexpr char kFormat[] = "qcvault";
constexpr int kFormatVersion = 2;
constexpr char kZarrMetadata[] = "zarr.json";  // no member of a group may have this name

// As in store/schema.py, * stands for a pair, a k-point or a record's name.
constexpr char kEntries[] = "entries";
constexpr char kCoulomb[] = "coulomb";
constexpr char kPositions[] = "geometry/positions";
constexpr char kKGrid[] = "kpoints/grid";
constexpr char kKGridMap[] = "kpoints/grid_map";
constexpr char kKCartesian[] = "kpoints/cartesian";
constexpr char kKWeights[] = "kpoints/weights";
constexpr char kKRepresentatives[] = "kpoints/representatives";
constexpr char kGridValues[] = "grid/values";
constexpr char kFramePositions[] = "frames/positions";
constexpr char kRecord[] = "records/*";
constexpr char kRecordIndex[] = "records/_index";
constexpr char kRecordScalars[] = "records/_scalars";

constexpr char kFieldsPerFrame[] = "fields_per_frame";  // an attribute of a trajectory's grid

struct StatesGroup {
    const char *name, *coefficients;
};
constexpr StatesGroup kStatesGroups[] = {
    {"orbitals", "orbitals/coefficients"},
    {"band_path", "band_path/coefficients"},
};

struct RiGroup {
    const char *name, *cells, *coefficients;
};
constexpr RiGroup kRiGroups[] = {
    {"ri", "ri/*/cells", "ri/*/coefficients"},
    {"ri_shrunk", "ri_shrunk/*/cells", "ri_shrunk/*/coefficients"},
};

struct MatrixKind {
    const char *name, *path;
    bool is_hermitian;
};
constexpr MatrixKind kMatrixKinds[] = {
    {"bare", "coulomb/*/bare", true},
    {"cut", "coulomb/*/cut", true},
    {"cut_unshrunk", "coulomb/*/cut_unshrunk", true},
    {"shrink", "coulomb/*/shrink", false},
};

// Where the size of a dimension shows. The first array that exists decides.
constexpr int kSumOfValues = -1, kOne = -2, kFieldsOfAFrame = -3;  // in place of an axis
struct Dimension {
    const char *name, *path;
    int axis;
};
constexpr Dimension kDimensions[] = {
    {"atom", "geometry/positions", 0},
    {"atom", "geometry/atomic_numbers", 0},
    {"atom", "basis/orbital_sizes", 0},
    {"atom", "basis/aux_sizes", 0},
    {"k", "orbitals/energies", 0},
    {"k", "orbitals/coefficients", 0},
    {"k", "kpoints/fractional", 0},
    {"k", "kpoints/cartesian", 0},
    {"spin", "orbitals/energies", 1},
    {"spin", "orbitals/coefficients", 1},
    {"state", "orbitals/energies", 2},
    {"state", "orbitals/coefficients", 2},
    {"basis", "orbitals/coefficients", 3},
    {"aux", "basis/aux_sizes", kSumOfValues},
    {"aux_shrunk", "basis/aux_shrunk_sizes", kSumOfValues},
    {"shell", "basis/shell_types", 0},
    {"primitive", "basis/exponents", 0},
    {"point", "band_path/points", 0},
    {"field", "grid/values", 0},
    {"frame", "frames/origin", 0},
    {"frame", "frames/positions", 0},
    {"frame", "grid/origin", kOne},
    {"frame", "geometry/positions", kOne},
    {"frame_field", "grid/values", kFieldsOfAFrame},
    {"x", "grid/values", 1},
    {"y", "grid/values", 2},
    {"z", "grid/values", 3},
};

inline std::string fill(std::string pattern, const std::string& name) {
    return pattern.replace(pattern.find('*'), 1, name);
}

inline std::string join(const std::string& group, const std::string& name) {
    return group.empty() || name.empty() ? group + name : group + "/" + name;
}

}  // namespace qcv::schema
