"""What the reader and the writer of LibRPA datasets both must know: names, settings and binary records."""

import posixpath
import re
import struct
from collections.abc import Collection, Iterable
from typing import NamedTuple

SETTINGS_FILE = "librpa.in"
PYATB_FOLDER = "pyatb_librpa_df"


class Part(NamedTuple):
    """One kind of file in a dataset. A store records the default name as the role of each such file."""

    key: str  # of the setting that changes the name, in lower case
    default_name: str  # of a family, the prefix


SINGLES = {
    "structure": Part("fn_stru", "stru_out"),
    "sampling": Part("fn_bz_sampling", "bz_sampling_out"),
    "basis": Part("fn_basis", "basis_out"),
    "basis_shrunk": Part("fn_basis_shrink", "basis_out_shrink"),
    "basis_orbital": Part("fn_basis_wfc", "basis_wfc_out"),
    "basis_aux": Part("fn_basis_aux", "basis_aux_out"),
    "basis_aux_shrunk": Part("fn_basis_aux_shrink", "basis_aux_shrink_out"),
    "band_out": Part("fn_eigocc_scf", "band_out"),
    "vxc": Part("fn_vxc_scf", "vxc_out"),
    "vexx": Part("fn_vexx", "vexx_out"),
    "dielectric": Part("fn_dielfunc", "dielecfunc_out"),
    "band_path": Part("fn_band_kpath_info", "band_kpath_info"),
    "k_path": Part("fn_k_path_info", "k_path_info"),
}
# A family is a set of numbered files: one for each MPI rank, k-point or point of the band path.
FAMILIES = {
    "ri": Part("prefix_lri_coeff", "Cs_data"),
    "ri_shrunk": Part("prefix_lri_coeff_shrink", "Cs_shrinked_data"),
    "shrink": Part("prefix_shrink_sinvs", "shrink_sinvS"),
    "bare": Part("prefix_coul_full", "coulomb_mat"),
    "cut": Part("prefix_coul_cut", "coulomb_cut"),
    "cut_unshrunk": Part("prefix_coul_cut_unshrunk", "coulomb_unshrinked_cut"),
    "eigenvectors": Part("prefix_eigvecs_scf", "KS_eigenvector"),
    "velocity": Part("prefix_velocity", "velocity_matrix"),
    "momentum": Part("prefix_momentum", "mommat_ks_kpt"),
    "band_energies": Part("prefix_eigocc_band", "band_KS_eigenvalue_k"),
    "band_eigenvectors": Part("prefix_eigvecs_band", "band_KS_eigenvector_k"),
    "band_vxc": Part("prefix_vxc_band", "band_vxc_k"),
    "sparse": Part("prefix_sparse", "xc_matr"),
}
PARTS = SINGLES | FAMILIES
OLDER_KEYS = {"prefix_ri_coeff": PARTS["ri"].key, "prefix_ri_coeff_shrink": PARTS["ri_shrunk"].key}
RI_VERSION_KEY, COULOMB_VERSION_KEY = "version_lri_reader", "version_coul_reader"

BASES = ("orbital", "aux", "aux_shrunk")
RI_BASES = {"ri": "aux", "ri_shrunk": "aux_shrunk"}  # the auxiliary basis of each family of RI coefficients
MATRIX_FAMILIES = ("shrink", "cut_unshrunk", "cut", "bare")
RANK_FAMILIES = (*RI_BASES, *MATRIX_FAMILIES)
BAND_PATH_FAMILIES = ("band_energies", "band_eigenvectors", "band_vxc")

# With `nspin 4`, some versions of ABACUS state this number of spins and then write one block of spinors.
SPINOR_SPIN_COUNT = 4

# A v1 file begins with its marker. All kinds of Coulomb matrix have that of `bare`, and both RI families one.
V1_MARKERS = {
    "ri": -10267453,
    "bare": -20129433,
    "shrink": -30241621,
    "eigenvectors": -12345679,
    "velocity": -12345680,
}
V1_KINDS = {"eigenvectors": 28, "velocity": 29}  # the second number: both mean complex doubles

# Binary records, in the notation of `struct`. All are little-endian and packed.
RI_HEADER = "3i"  # atoms, cells, blocks
RI_BLOCK = "8i"  # two atoms, the cell, three sizes
MATRIX_HEADER = "2i"  # irreducible k-points, blocks
COULOMB_BLOCK = "6id"  # size, first and last row, first and last column, k-point, weight
SHRINK_BLOCK = "7id"  # the same with two sizes
V1_RI_HEADER = "3i2q"  # marker, atoms, cells, blocks, slots in the table
V1_RI_SLOT = "5idq"  # two atoms, the cell, the largest absolute value, offset
V1_COULOMB_HEADER = "6i"  # marker, k-point, size, whether complex, atoms, blocks
V1_SHRINK_HEADER = "2i"  # marker, blocks
V1_SHRINK_SLOT = "7idq"  # k-point, two sizes, first and last row, first and last column, weight, offset
V1_STATES_HEADER = "6i"  # marker, kind, blocks, spins, states, basis functions
V1_SLOT = "iq"  # a k-point or an atom pair, offset

SETTING = re.compile(r"""^[ \t]*(\w+)[ \t]*=[ \t]*["']?([^\s"'#!]+)""", re.MULTILINE)


def parse_settings(text: str) -> dict[str, str]:
    """The `key = value` lines of a librpa.in. Keys are in lower case, and the last of a key wins."""
    return {current_key(key): value.removeprefix("./") or "." for key, value in SETTING.findall(text)}


def current_key(key: str) -> str:
    return OLDER_KEYS.get(key.lower(), key.lower())


def input_folder(settings_path: str, settings: dict[str, str]) -> str:
    """The folder from which the driver reads, given the path of a librpa.in. "" is the top of the tree."""
    beside = posixpath.dirname(settings_path)
    folder = posixpath.normpath(posixpath.join(beside, settings.get("input_dir", ".")))
    return "" if folder == "." else folder


def is_pyatb(folders: Iterable[str], parts: Collection[str]) -> bool:
    """Whether PyATB wrote a dataset, whose text eigenvectors then have another order.

    `folders` are the paths by which its folder is known, and `parts` are the keys of PARTS that it has.
    """
    if any(posixpath.basename(folder) == PYATB_FOLDER for folder in folders):
        return True
    has_own_files = "k_path" in parts or "velocity" in parts
    return has_own_files and not any(part in parts for part in ("structure", *RANK_FAMILIES))


def binary_kpoint_count(count: int) -> int:
    """The count of k-points to write at the start of a legacy binary Coulomb file.

    The driver takes a file for text if it starts like an integer, as the bytes of 48 to 57 do. It makes no
    other use of the count, so the next harmless one stands in.
    """
    while re.match(rb"\s*[-+]?\d", struct.pack("<i", count)):
        count += 1
    return count
