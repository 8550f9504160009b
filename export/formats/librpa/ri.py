"""Cs_data files."""

import struct
from collections.abc import Sequence
from typing import BinaryIO

import numpy as np

from qcvault._export.formats.librpa.output import DatasetFolder
from qcvault._specs import librpa
from qcvault.store.views.librpa import RiCoefficients

_V1_HEADER, _V1_RECORD = struct.Struct(f"<{librpa.V1_RI_HEADER}"), struct.Struct(f"<{librpa.V1_RI_SLOT}")


def write_ri(ri: RiCoefficients, prefix: str, atoms: int, output: DatasetFolder) -> None:
    pairs = ri.pairs
    cells = len({tuple(cell) for pair in pairs for cell in ri.cells(*pair).tolist()})
    for rank, share in enumerate(output.shares(pairs)):
        with output.open(f"{prefix}_{rank}.txt") as file:
            _write_file(file, ri, share, (atoms, cells), output)


def _write_file(
    file: BinaryIO,
    ri: RiCoefficients,
    pairs: Sequence[tuple[int, int]],
    counts: tuple[int, int],
    output: DatasetFolder,
) -> None:
    blocks, table = sum(len(ri.cells(*pair)) for pair in pairs), bytearray()
    if output.encoding == "v1":
        file.write(_V1_HEADER.pack(librpa.V1_MARKERS["ri"], *counts, blocks, blocks))
        file.seek(_V1_HEADER.size + blocks * _V1_RECORD.size)
    else:
        output.header(file, librpa.RI_HEADER, counts if output.encoding == "text" else (*counts, blocks))
    for i, j in pairs:
        coefficients = ri[f"{i}_{j}/coefficients"]
        for index, cell in enumerate(ri.cells(i, j).tolist()):
            block = coefficients[index]
            if output.encoding == "v1":
                table += _V1_RECORD.pack(i, j, *cell, np.abs(block).max(), file.tell())
            else:
                output.header(file, librpa.RI_BLOCK, (i, j, *cell, block.shape[0]), block.shape[1:])
            output.values(file, [block], 1)
    if table:
        file.seek(_V1_HEADER.size)
        file.write(table)
