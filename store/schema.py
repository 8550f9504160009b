"""The hierarchy of a store, defined once. Tests hold specifications/hierarchy.md and the C library to it."""

import hashlib
import re
from functools import lru_cache
from typing import Literal, NamedTuple
from urllib.parse import quote, unquote

from qcvault.store.backends.zarr import METADATA

FORMAT = "qcvault"
FORMAT_VERSION = 2

Attribute = str | int | float | list[int]
Attributes = dict[str, Attribute]
Chunking = Literal["table", "blocks", "tiles", "grid"]


class Field(NamedTuple):
    """One kind of array. An empty dtype is the source's choice; empty units are those of the group."""

    dtype: str
    dimensions: tuple[str, ...]
    units: str
    chunking: Chunking


def _field(dtype: str, dimensions: str, units: str = "1", chunking: Chunking = "table") -> Field:
    return Field(dtype, tuple(dimensions.split()), units, chunking)


_BYTE, _INT, _REAL, _COMPLEX = "uint8", "int64", "float64", "complex128"

FLAT = ("index",)

MANIFEST = "sources/manifest"
SEGMENTS = "sources/segments"
LITERALS = "sources/literals"
PATHS = "sources/paths"
PART_MANIFEST = "sources/files"
ATOMIC_NUMBERS = "geometry/atomic_numbers"
GRID_VALUES = "grid/values"
RECORD_INDEX = "records/_index"
RECORD_SCALARS = "records/_scalars"

# An attribute of grid/values, and of grid/ids, that only a trajectory has.
FIELDS_PER_FRAME = "fields_per_frame"
# An attribute of grid/values: "z" where the source runs x fastest. Chunks are thin along the slowest axis.
SLOWEST_AXIS = "slowest_axis"
# An attribute of an entry that is a copy: the path of the original's group.
SAME_AS = "same_as"

FIELDS: dict[str, Field] = {
    ATOMIC_NUMBERS: _field(_INT, "atom"),
    "geometry/nuclear_charges": _field(_REAL, "atom", "e"),
    "geometry/serial_numbers": _field(_INT, "atom"),
    "geometry/types": _field(_INT, "atom"),
    "geometry/positions": _field(_REAL, "atom xyz", "bohr"),
    "geometry/lattice": _field(_REAL, "vector xyz", "bohr"),
    "geometry/reciprocal_lattice": _field(_REAL, "vector xyz", "1/bohr"),
    "geometry/symmetry_rotations": _field(_INT, "operation row column"),
    "geometry/symmetry_translations": _field(_REAL, "operation vector"),
    "kpoints/grid": _field(_INT, "vector"),
    "kpoints/cartesian": _field(_REAL, "k xyz", "1/bohr"),
    "kpoints/fractional": _field(_REAL, "k vector"),
    "kpoints/weights": _field(_REAL, "k"),
    "kpoints/irreducible": _field(_INT, "k"),
    "kpoints/representatives": _field(_INT, "k"),
    "kpoints/grid_map": _field(_INT, "grid_point"),
    "basis/shell_types": _field(_INT, "shell"),
    "basis/shell_primitives": _field(_INT, "shell"),
    "basis/shell_atoms": _field(_INT, "shell"),
    "basis/exponents": _field(_REAL, "primitive", "1/bohr^2"),
    "basis/coefficients": _field(_REAL, "primitive"),
    "basis/sp_coefficients": _field(_REAL, "primitive"),
    "basis/orbital_sizes": _field(_INT, "atom"),
    "basis/aux_sizes": _field(_INT, "atom"),
    "basis/aux_shrunk_sizes": _field(_INT, "atom"),
    "basis/orbital_shells": _field(_INT, "orbital_shell type_and_l"),
    "basis/aux_shells": _field(_INT, "aux_shell type_and_l"),
    "basis/aux_shrunk_shells": _field(_INT, "aux_shrunk_shell type_and_l"),
    "orbitals/energies": _field(_REAL, "k spin state", "hartree"),
    "orbitals/energies_ev": _field(_REAL, "k spin state", "eV"),
    "orbitals/occupations": _field(_REAL, "k spin state"),
    "orbitals/vxc": _field(_REAL, "k spin state", "hartree"),
    "orbitals/vexx": _field(_REAL, "k spin state", "hartree"),
    "orbitals/coefficients": _field("", "k spin state basis", "1", "tiles"),
    "orbitals/velocity": _field(_COMPLEX, "k spin direction state state2", "unspecified", "tiles"),
    "orbitals/momentum": _field(_COMPLEX, "k direction spin state_pair", "unspecified", "blocks"),
    "ri/*/cells": _field(_INT, "cell vector"),
    "ri/*/coefficients": _field(_REAL, "cell orbital_i orbital_j aux", "a.u.", "blocks"),
    "ri_shrunk/*/cells": _field(_INT, "cell vector"),
    "ri_shrunk/*/coefficients": _field(_REAL, "cell orbital_i orbital_j aux_shrunk", "a.u.", "blocks"),
    "coulomb/*/bare": _field(_COMPLEX, "row column", "hartree", "tiles"),
    "coulomb/*/cut": _field(_COMPLEX, "row column", "hartree", "tiles"),
    "coulomb/*/cut_unshrunk": _field(_COMPLEX, "row_unshrunk column_unshrunk", "hartree", "tiles"),
    "coulomb/*/shrink": _field(_COMPLEX, "aux_shrunk aux", "1", "tiles"),
    "dielectric/frequencies": _field(_REAL, "frequency", "hartree"),
    "dielectric/values": _field(_COMPLEX, "frequency"),
    "grid/origin": _field(_REAL, "xyz", "bohr"),
    "grid/axes": _field(_REAL, "axis xyz", "bohr"),
    GRID_VALUES: _field(_REAL, "field x y z", "unspecified", "grid"),
    "grid/ids": _field(_INT, "field"),
    "frames/positions": _field(_REAL, "frame atom xyz", "bohr"),
    "frames/origin": _field(_REAL, "frame xyz", "bohr"),
    "frames/axes": _field(_REAL, "frame axis xyz", "bohr"),
    "frames/atomic_numbers": _field(_INT, "frame atom"),
    "frames/nuclear_charges": _field(_REAL, "frame atom", "e"),
    "frames/ids": _field(_INT, "frame frame_field"),
    "frames/numbers": _field(_INT, "frame"),
    "frames/comments": _field(_BYTE, "comment_byte"),
    "band_path/points": _field(_REAL, "point vector"),
    "band_path/energies": _field(_REAL, "point spin state", "hartree"),
    "band_path/energies_ev": _field(_REAL, "point spin state", "eV"),
    "band_path/occupations": _field(_REAL, "point spin state"),
    "band_path/vxc": _field(_REAL, "point spin state", "hartree"),
    "band_path/coefficients": _field(_COMPLEX, "point spin state basis", "1", "tiles"),
    RECORD_INDEX: _field(_BYTE, "index", ""),
    RECORD_SCALARS: _field(_REAL, "index", ""),
    "records/*": _field("", "index", ""),
    MANIFEST: _field(_BYTE, "manifest_byte"),
    SEGMENTS: _field(_INT, "segment column"),
    LITERALS: _field(_BYTE, "byte"),
    PATHS: _field(_BYTE, "path_byte"),
    PART_MANIFEST: _field(_BYTE, "file_byte"),
    "sources/*/files": _field(_BYTE, "part_file_byte"),
    "sources/*/segments": _field(_INT, "part_segment column"),
    "sources/*/literals": _field(_BYTE, "part_byte"),
}

# What the root may carry: its own attributes, and those of an entry.
ROOT_ATTRIBUTES = (
    *("format", "format_version", "profile", "writer"),
    *("kind", "source", "title", "comment", "job_type", "method", "basis"),
)

_LONGEST_NAME = 200  # a Zarr node is a folder, and file systems stop at 255 bytes
_UNSAFE_IN_LABEL = re.compile(r"""[^ -~]|[/\\%#~:*?"<>|]|^[._]|[. ]$""")


@lru_cache(maxsize=64)  # each array is asked for several times in a row
def field_of(path: str) -> Field:
    """The definition of the array at `path`, with or without an entry's prefix."""
    path = path.split("/", 2)[2] if path.startswith("entries/") else path
    return FIELDS.get(path) or _field_by_pattern(path)


@lru_cache(maxsize=1024)
def _field_by_pattern(path: str) -> Field:
    group, _, *rest = path.split("/")
    return FIELDS["/".join([group, "*", *rest])]


def dimensions_of(path: str, attributes: Attributes) -> tuple[str, ...]:
    """The names of an array's axes. Within a group, axes of the same name have the same length."""
    dimensions = field_of(path).dimensions
    if dimensions == ("field",) and FIELDS_PER_FRAME in attributes:
        return ("frame_field",)
    return dimensions


def join(group: str, name: str) -> str:
    return f"{group}/{name}" if group and name else group or name


def entry_group(source: str) -> str:
    """Where the calculation at the relative path `source` goes; "" is the root."""
    if not source:
        return ""
    name = quote(source, safe="", errors="surrogateescape")
    return "entries/" + _portable_name(f"%5F{name[1:]}" if name.startswith("__") else name)


def entry_name(group: str) -> str | None:
    """The inverse of entry_group for a member of entries/; None if the name had to be shortened."""
    is_shortened = len(group) > _LONGEST_NAME - 4 and group[-17] == "~"
    return None if is_shortened else unquote(group, errors="surrogateescape")


@lru_cache(maxsize=1024)
def record_name(label: str, occurrence: int = 0) -> str:
    """The last record with a label takes the plain name; earlier ones have `#1`, `#2` and so on."""
    name = _UNSAFE_IN_LABEL.sub(lambda c: "".join(f"%{byte:02X}" for byte in c[0].encode()), label)
    return _portable_name(name or "%00") + (f"#{occurrence}" if occurrence else "")


def _portable_name(name: str) -> str:
    if name == METADATA:
        return name.replace(".", "%2E")
    if len(name) > _LONGEST_NAME:
        return f"{name[: _LONGEST_NAME - 20]}~{hashlib.sha256(name.encode()).hexdigest()[:16]}"
    return name
