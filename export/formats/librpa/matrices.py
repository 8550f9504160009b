"""Coulomb and shrink_sinvS files."""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from numpy.typing import NDArray

from qcvault._export.formats.librpa.output import DatasetFolder, record_size
from qcvault._export.formats.text import SLAB_BYTES
from qcvault._specs import librpa
from qcvault.store.views.librpa import Coulomb


class _Tile(NamedTuple):
    k: int
    rows: range
    columns: range

    @property
    def bounds(self) -> tuple[int, int, int, int]:
        return self.rows.start + 1, self.rows.stop, self.columns.start + 1, self.columns.stop

    @property
    def size(self) -> int:
        return 16 * len(self.rows) * len(self.columns)


class MatrixWriter:
    """Writes all matrices of one kind.

    Given the total size of a basis, `sizes` returns its number of functions on each atom, or an empty list
    if that is unknown. `weight` returns the weight of a k-point.
    """

    def __init__(
        self,
        coulomb: Coulomb,
        kind: Any,
        sizes: Callable[[int], list[int]],
        weight: Callable[[int], float],
        output: DatasetFolder,
    ) -> None:
        self._coulomb, self._kind, self._output = coulomb, kind, output
        self._weight = functools.cache(weight)
        self._kpoints = [k for k in coulomb.kpoints if f"{k}/{kind}" in coulomb]
        self._shape = coulomb[f"{self._kpoints[0]}/{kind}"].shape
        self._row_sizes, self._column_sizes = map(sizes, self._shape)

    def write(self, prefix: str) -> None:
        if self._output.encoding == "v1" and self._kind != "shrink":
            for k in self._kpoints:
                self._write_v1_coulomb(prefix, k)
            return
        shares = [self._output.shares(self._tiles(k)) for k in self._kpoints]
        for rank in range(self._output.ranks):
            write = self._write_v1_shrink if self._output.encoding == "v1" else self._write_legacy
            write(f"{prefix}_{rank}.txt", [tile for share in shares for tile in share[rank]])

    def _tiles(self, k: int) -> list[_Tile]:
        """Atom pairs where their sizes are known, else bands of rows."""
        if not (self._row_sizes and self._column_sizes):
            bands = self._output.shares(range(self._shape[0]))
            return [_Tile(k, range(band[0], band[-1] + 1), range(self._shape[1])) for band in bands if band]
        is_upper = self._coulomb[f"{k}/{self._kind}"].attrs["coverage"] == "upper"
        is_upper |= self._output.encoding == "v1" and self._kind != "shrink"
        pairs = itertools.product(_ranges(self._row_sizes), _ranges(self._column_sizes))
        return [
            _Tile(k, rows, columns) for rows, columns in pairs if rows.start <= columns.start or not is_upper
        ]

    def _values(self, tile: _Tile) -> Iterator[NDArray[Any]]:
        step = max(1, SLAB_BYTES // (16 * len(tile.columns)))
        columns = slice(tile.columns.start, tile.columns.stop)
        for row in tile.rows[::step]:
            yield self._coulomb.matrix(
                tile.k, self._kind, slice(row, min(row + step, tile.rows.stop)), columns
            )

    def _write_legacy(self, name: str, tiles: Sequence[_Tile]) -> None:
        output, count = self._output, len(self._kpoints)
        if self._kind == "shrink":
            fields, sizes = librpa.SHRINK_BLOCK, self._shape
        else:
            fields, sizes = librpa.COULOMB_BLOCK, self._shape[:1]
        counts = [count] if output.encoding == "text" else [librpa.binary_kpoint_count(count), len(tiles)]
        with output.open(name) as file:
            output.header(file, librpa.MATRIX_HEADER, counts)
            for tile in tiles:
                output.header(file, fields, (*sizes, *tile.bounds), (tile.k, self._weight(tile.k)))
                output.values(file, self._values(tile), 2)

    def _write_v1_shrink(self, name: str, tiles: Sequence[_Tile]) -> None:
        output = self._output
        with output.open(name) as file:
            output.header(file, librpa.V1_SHRINK_HEADER, (librpa.V1_MARKERS["shrink"], len(tiles)))
            offset = file.tell() + record_size(librpa.V1_SHRINK_SLOT) * len(tiles)
            for tile in tiles:
                slot = tile.k, *self._shape, *tile.bounds, self._weight(tile.k), offset
                output.header(file, librpa.V1_SHRINK_SLOT, slot)
                offset += tile.size
            for tile in tiles:
                output.values(file, self._values(tile), 2)

    def _write_v1_coulomb(self, prefix: str, k: int) -> None:
        output, sizes = self._output, self._row_sizes
        for rank, share in enumerate(output.shares(list(enumerate(self._tiles(k))))):
            if not share:
                continue
            name = f"{prefix}_iq_{k}_rank{rank}.dat" if output.ranks > 1 else f"{prefix}_iq_{k}.dat"
            with output.open(name) as file:
                header = librpa.V1_MARKERS["bare"], k, sum(sizes), 1, len(sizes), len(share)
                output.header(file, librpa.V1_COULOMB_HEADER, header)
                output.header(file, f"{len(sizes)}i", sizes)
                offset = file.tell() + record_size(librpa.V1_SLOT) * len(share)
                for pair, tile in share:
                    output.header(file, librpa.V1_SLOT, (pair, offset))
                    offset += tile.size
                for _, tile in share:
                    output.values(file, self._values(tile), 2)


def _ranges(sizes: list[int]) -> list[range]:
    return list(itertools.starmap(range, itertools.pairwise([0, *itertools.accumulate(sizes)])))
