"""Coulomb matrices and the shrink transform: one matrix per k-point, arriving in tiles."""

from array import array
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from qcvault._base.errors import DamagedSourceError
from qcvault._base.messages import listing
from qcvault._specs import librpa
from qcvault.ingest.formats.librpa.classify import Member
from qcvault.ingest.formats.librpa.facts import ATOMS, K_POINTS, Complaint, Facts, total_size
from qcvault.ingest.pipeline.plan import Plan, PlannedArray, Target, check_sparseness
from qcvault.ingest.scanning.binary import BinaryCursor
from qcvault.ingest.sources.source import Source
from qcvault.store.chunks.slices import Pattern
from qcvault.store.schema import Attributes

_IRREDUCIBLE = "the number of irreducible k-points"
_TILE_FIELDS = 6
_MOST_TILE_CELLS = 1 << 27


@dataclass(slots=True)
class _Matrix:
    shape: tuple[int, int]
    weight: float | None
    # Of each tile: the range of rows and that of columns, from 0, then the file and the offset.
    tiles: "array[int]" = field(default_factory=lambda: array("q"))


class MatrixReader:
    """`name` is one of MATRIX_FAMILIES, and `is_shrunk` tells whether the dataset has a shrunk basis."""

    def __init__(self, name: str, members: list[Member], plan: Plan, facts: Facts, is_shrunk: bool) -> None:
        self._name, self._members, self._plan, self._facts = name, members, plan, facts
        self._size_fields = 2 if name == "shrink" else 1
        self._matrices: dict[int, _Matrix] = {}
        self._file = 0
        self._own_facts = Facts()
        self._basis = "aux_shrunk" if is_shrunk and name != "cut_unshrunk" else "aux"

    def read(self) -> None:
        v1 = self._read_v1_shrink if self._name == "shrink" else self._read_v1_coulomb
        readers = {"text": self._read_text, "binary": self._read_binary, "v1": v1}
        for number, member in enumerate(self._members):
            self._file = number
            readers[member.encoding](member.source)
        label = self._members[-1].source.label
        partial = [
            k for k, matrix in sorted(self._matrices.items()) if self._add_matrix(k, matrix) == "partial"
        ]
        if partial:
            self._plan.warn(
                label,
                f"blocks of k-point {listing(partial)} are missing from the files of this family, and are "
                "NaN in the store; the file of a rank may be missing",
            )
        expected = self._stated_count() or len(self._facts.irreducible_k)
        if len(self._matrices) < expected:
            known = self._facts.irreducible_k - set(self._matrices)
            which = f"k-point {listing(sorted(known))}" if known else "some k-points"
            self._plan.warn(
                label,
                f"the files of this family are missing {which}: "
                f"they hold {len(self._matrices)} of {expected}",
            )

    def _stated_count(self) -> int:
        """The number of k-points in the headers; 0 if there is none, or if it may be a stand-in."""
        stated, is_binary = self._own_facts.get(_IRREDUCIBLE), self._members[0].encoding == "binary"
        return 0 if is_binary and stated == librpa.binary_kpoint_count(len(self._matrices)) else stated

    def _read_text(self, source: Source) -> None:
        cursor = self._plan.text(source)
        self._own_facts.state(_IRREDUCIBLE, cursor.integers(1, _IRREDUCIBLE)[0], source, cursor.bad_line)
        while not cursor.at_end():
            *header, k = cursor.integers(self._size_fields + 5, "a block's header")
            weight = float(cursor.values(1, "a block's weight")[0])
            target, numbers = self._add_tile(k, weight, header, source, cursor.line_start, cursor.bad_line)
            self._plan.add_text(source, cursor.take(numbers, "a block", unit=2), target)

    def _read_binary(self, source: Source) -> None:
        cursor = BinaryCursor(source)
        irreducible, blocks = cursor.read(librpa.MATRIX_HEADER, "the header")
        self._own_facts.state(_IRREDUCIBLE, irreducible, source, cursor.bad_record)
        cursor.check_room(cursor.position, 32 * blocks, f"the {blocks} blocks")
        fields = librpa.SHRINK_BLOCK if self._name == "shrink" else librpa.COULOMB_BLOCK
        for _ in range(blocks):
            *header, k, weight = cursor.read(fields, "a block's header")
            cursor.position = self._add_binary_tile(cursor, cursor.position, k, weight, header)
        self._plan.check_binary(source, 8)

    def _read_v1_shrink(self, source: Source) -> None:
        cursor = BinaryCursor(source)
        _, blocks = cursor.read(librpa.V1_SHRINK_HEADER, "the header")
        for k, *header, weight, offset in cursor.table(blocks, librpa.V1_SHRINK_SLOT, "the table of blocks"):
            self._add_binary_tile(cursor, offset, k, weight, header)
        self._plan.check_binary(source, cursor.position)

    def _read_v1_coulomb(self, source: Source) -> None:
        cursor = BinaryCursor(source)
        _, k, size, is_complex, atoms, blocks = cursor.read(librpa.V1_COULOMB_HEADER, "the header")
        self._facts.state(ATOMS, atoms, source, cursor.bad_record)
        basis = self._basis_of(size)
        sizes = [atom_size for (atom_size,) in cursor.table(atoms, "i", "the atoms' sizes")]
        if sum(sizes) != size:
            cause = f"the header does not add up: its atoms have {sum(sizes)} of {size} functions"
            raise source.damaged(8, cause)
        if is_complex not in (0, 1):
            raise source.damaged(12, f"the flag for complex values is {is_complex}, but must be 0 or 1")
        self._facts.state_all(source, cursor.bad_record, *(((basis, i), n) for i, n in enumerate(sizes, 1)))
        edges = [0, *np.cumsum(sizes).tolist()]
        row_starts = np.cumsum([0, *range(atoms, 0, -1)])  # of the atom pairs I <= J
        for pair, offset in cursor.table(blocks, librpa.V1_SLOT, "the table of blocks"):
            if not 0 <= pair < row_starts[-1]:
                raise cursor.bad_record(f"the atom pair {pair} is outside 0 to {row_starts[-1] - 1}")
            i = int(np.searchsorted(row_starts, pair, "right")) - 1
            j = i + pair - int(row_starts[i])
            header = size, edges[i] + 1, edges[i + 1], edges[j] + 1, edges[j + 1]
            self._add_binary_tile(cursor, offset, k, None, header, real=not is_complex)
        self._plan.check_binary(source, cursor.position)

    def _basis_of(self, size: int) -> str:
        """Beside a shrunk basis the matrices are usually in that one, but need not be."""
        return "aux" if size == self._facts.total("aux") else self._basis

    def _add_binary_tile(
        self, cursor: BinaryCursor, start: int, k: int, weight: float | None, header: Any, real: bool = False
    ) -> int:
        source = cursor.source
        target, numbers = self._add_tile(
            k, weight, header, source, cursor.record_start, cursor.bad_record, real
        )
        cursor.check_room(start, 8 * numbers, "a block")
        return self._plan.add_binary(source, start, numbers, target)

    def _add_tile(
        self,
        k: int,
        weight: float | None,
        header: Any,
        source: Source,
        offset: int,
        complain: Complaint,
        real: bool = False,
    ) -> tuple[Target, int]:
        *sizes, row0, row1, column0, column1 = header
        rows, columns = shape = sizes[0], sizes[-1]
        if not (
            0 < row0 <= row1 + 1 <= rows + 1 < 2**31 and 0 < column0 <= column1 + 1 <= columns + 1 < 2**31
        ):
            raise complain(
                f"rows {row0} to {row1} and columns {column0} to {column1} are outside {rows} x {columns}"
            )
        matrix = self._matrices.get(k)
        if matrix is None or matrix.shape != shape:
            self._check_matrix(k, shape, source, complain)
            matrix = self._matrices[k] = _Matrix(shape, weight)
        if weight != matrix.weight and len(repr(weight)) > len(repr(matrix.weight)):
            matrix.weight = weight  # ABACUS rounds it in a file's first block
        height, width = row1 - row0 + 1, column1 - column0 + 1
        if height and width:
            matrix.tiles.extend((row0 - 1, row1, column0 - 1, column1, self._file, offset))
        pattern = Pattern(((0, height, 1), (1, width, 1)), real)
        target = Target(f"coulomb/{k}/{self._name}", (row0 - 1) * columns + column0 - 1, pattern)
        return target, height * width * (1 if real else 2)

    def _check_matrix(self, k: int, shape: tuple[int, int], source: Source, complain: Complaint) -> None:
        k_points, irreducible = self._facts.get(K_POINTS), self._own_facts.get(_IRREDUCIBLE)
        if not 0 < k <= (k_points or k):
            raise complain(f"k-point {k} is outside 1 to {k_points}")
        if 0 < irreducible <= len(self._matrices) and k not in self._matrices:
            raise complain(f"k-point {k} is one more than the {irreducible} that the header counts")
        bases = ("aux_shrunk", "aux") if self._name == "shrink" else (self._basis_of(shape[0]),) * 2
        for basis, size in zip(bases, shape, strict=True):
            self._facts.state(total_size(basis), size, source, complain)
        self._own_facts.state("the number of rows", shape[0], source, complain)

    def _add_matrix(self, k: int, matrix: _Matrix) -> str:
        tiles = np.frombuffer(matrix.tiles, np.int64).reshape(-1, _TILE_FIELDS)
        if not len(tiles):
            return "partial"
        path, last = f"coulomb/{k}/{self._name}", self._members[tiles[-1, 4]].source
        coverage = self._coverage(k, matrix.shape, tiles)
        given = int(((tiles[:, 1] - tiles[:, 0]) * (tiles[:, 3] - tiles[:, 2])).sum())
        check_sparseness(path, matrix.shape, given, last)
        weight: Attributes = {} if matrix.weight is None else {"weight": matrix.weight}
        self._plan.arrays[path] = PlannedArray(
            matrix.shape, "complex128", {"coverage": coverage} | weight, given
        )
        self._plan.describe(f"coulomb/{k}", **weight)
        return coverage

    def _coverage(self, k: int, shape: tuple[int, int], tiles: Any) -> str:
        """Marks the tiles on a grid made of their edges."""
        edges = np.array(sorted({0, *shape, *tiles[:, :4].ravel().tolist()}))
        if len(edges) ** 2 > _MOST_TILE_CELLS:
            raise self._bad_tile(tiles[-1], f"the blocks of k-point {k} have too many different edges")
        covered = np.zeros(np.searchsorted(edges, shape), bool)
        for tile, (row0, row1, column0, column1) in zip(
            tiles, np.searchsorted(edges, tiles[:, :4]).tolist(), strict=True
        ):
            if covered[row0:row1, column0:column1].any():
                raise self._bad_tile(tile, f"this block of k-point {k} overlaps or repeats an earlier one")
            covered[row0:row1, column0:column1] = True
        if covered.all():
            return "full"
        return "upper" if self._name != "shrink" and not np.triu(~covered).any() else "partial"

    def _bad_tile(self, tile: Any, cause: str) -> DamagedSourceError:
        member = self._members[tile[4]]
        return self._plan.damaged(member.source, int(tile[5]), cause, is_text=member.encoding == "text")
