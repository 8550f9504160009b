"""RI coefficients (Cs_data), in text, binary, indexed binary and v1."""

import math
from array import array
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from qcvault import _native
from qcvault._base.errors import DamagedSourceError
from qcvault._base.messages import listing
from qcvault._specs import librpa
from qcvault.ingest.formats.librpa.classify import Member
from qcvault.ingest.formats.librpa.facts import ATOMS, Complaint, Facts
from qcvault.ingest.pipeline.plan import Plan, PlannedArray, Target
from qcvault.ingest.scanning.binary import BinaryCursor
from qcvault.ingest.scanning.text import JUMP_NUMBERS, Piece, Stretch, TextCursor
from qcvault.ingest.sources.source import Source
from qcvault.store.profile import Shape

_INTERLEAVED_BYTES = 64 << 20  # for the chunks of all pairs at once, where their blocks take turns


@dataclass(slots=True)
class _Pair:
    path: str
    shape: Shape
    # The cell, the file and the offset of each block.
    blocks: "array[int]" = field(default_factory=lambda: array("q"))


class RiReader:
    def __init__(self, group: str, members: list[Member], plan: Plan, facts: Facts) -> None:
        self._group, self._members, self._plan, self._facts = group, members, plan, facts
        self._aux = librpa.RI_BASES[group]
        self._pairs: dict[tuple[int, int], _Pair] = {}
        self._last_pair: _Pair | None = None
        self._pair_changes = self._file = 0

    def read(self) -> None:
        readers = {"text": self._read_text, "binary": self._read_binary, "v1": self._read_v1}
        for number, member in enumerate(self._members):
            self._file = number
            readers[member.encoding](member.source)
        last = self._members[-1].source
        for basis in ("orbital", self._aux):
            self._facts.add_up(basis, last, partial(DamagedSourceError, last.label, "block headers"))
        is_interleaved = self._pair_changes > 2 * len(self._pairs)
        for pair in self._pairs.values():
            blocks = np.frombuffer(pair.blocks, np.int64).reshape(-1, 5)
            self._check_distinct(pair, blocks)
            self._plan.add_table(pair.path.replace("/coefficients", "/cells"), blocks[:, :3])
            most = (
                max(8 * math.prod(pair.shape), _INTERLEAVED_BYTES // len(self._pairs))
                if is_interleaved
                else 0
            )
            self._plan.arrays[pair.path] = PlannedArray(
                (len(blocks), *pair.shape), "float64", most_chunk_bytes=most
            )
        atoms = range(1, min(self._facts.get(ATOMS), len(self._pairs) + 100) + 1)
        if lacking := [atom for atom in atoms if (atom, atom) not in self._pairs]:
            message = f"the files of this family are missing the on-site blocks of atom {listing(lacking)}"
            self._plan.warn(last.label, message)

    def _read_text(self, source: Source) -> None:
        cursor = self._plan.text(source)
        atoms, _ = cursor.integers(2, "the counts of atoms and cells")
        self._facts.state(ATOMS, atoms, source, cursor.bad_line)
        while self._pass_plain_blocks(cursor):
            header = cursor.integers(8, "a block's header")
            target, size = self._add_block(header, source, cursor.line_start, cursor.bad_line)
            self._plan.add_text(source, cursor.take(size, "a block"), target)

    def _pass_plain_blocks(self, cursor: TextCursor) -> bool:
        """A kernel passes the small blocks that need no judgement. Returns whether any text follows them."""
        window, base = cursor.window()
        strict, source = self._plan.options.strict, cursor.source
        for header, header_start, start, end in _native.plain_blocks(
            window, cursor.position - base, base, JUMP_NUMBERS - 1, strict
        ):
            cursor.line_start, cursor.position = header_start, end
            target, size = self._add_block(header, source, header_start, cursor.bad_line)
            self._plan.add_text(source, Stretch([Piece(start, end, size, 0)], size, 0), target)
        return not cursor.at_end()

    def _read_binary(self, source: Source) -> None:
        cursor = BinaryCursor(source)
        atoms, _, blocks = cursor.read(librpa.RI_HEADER, "the header")
        self._facts.state(ATOMS, atoms, source, cursor.bad_record)
        cursor.check_room(cursor.position, 40 * blocks, f"the {blocks} blocks")
        index = BinaryCursor(source)
        index.position = cursor.position
        is_indexed = blocks > 0 and int.from_bytes(source.read(12, 8), "little") == 12 + 16 * blocks
        header_end = cursor.position + 16 * blocks if is_indexed else cursor.position
        for _ in range(blocks):
            if is_indexed:
                (cursor.position,) = index.read("q", "the index")
                index.check_room(cursor.position, 32, "a block")
            header = cursor.read(librpa.RI_BLOCK, "a block's header")
            target, size = self._add_block(header, source, cursor.record_start, cursor.bad_record)
            cursor.check_room(cursor.position, 8 * size, "a block")
            cursor.position = self._plan.add_binary(source, cursor.position, size, target)
        self._plan.check_binary(source, header_end)

    def _read_v1(self, source: Source) -> None:
        cursor = BinaryCursor(source)
        _, atoms, _, blocks, slots = cursor.read(librpa.V1_RI_HEADER, "the header")
        self._facts.state(ATOMS, atoms, source, cursor.bad_record)
        orbitals, aux = self._facts.atom_sizes("orbital"), self._facts.atom_sizes(self._aux)
        used = 0
        for *key, _, offset in cursor.table(slots, librpa.V1_RI_SLOT, "the table of blocks"):
            if any(key) or offset:
                i, j = (min(max(atom, 1), atoms) - 1 for atom in key[:2])
                header = (*key, orbitals[i], orbitals[j], aux[i])
                target, size = self._add_block(header, source, cursor.record_start, cursor.bad_record)
                cursor.check_room(offset, 8 * size, "a block")
                self._plan.add_binary(source, offset, size, target)
                used += 1
        if used != blocks:
            raise source.damaged(12, f"the header counts {blocks} blocks, but the table holds {used}")
        self._plan.check_binary(source, cursor.position)

    def _add_block(self, header: Any, source: Source, offset: int, complain: Complaint) -> tuple[Target, int]:
        i, j, r1, r2, r3, size_i, size_j, size_aux = header
        pair = self._pairs.get((i, j))
        if pair is None or pair.shape != (size_i, size_j, size_aux):
            if not (0 < i <= self._facts.get(ATOMS) and 0 < j <= self._facts.get(ATOMS)):
                raise complain(f"the atom pair {i}, {j} is outside 1 to {self._facts.get(ATOMS)}")
            sizes = (("orbital", i), size_i), (("orbital", j), size_j), ((self._aux, i), size_aux)
            self._facts.state_all(source, complain, *sizes)
            pair = self._pairs[i, j] = _Pair(
                f"{self._group}/{i}_{j}/coefficients", (size_i, size_j, size_aux)
            )
        if pair is not self._last_pair:
            self._pair_changes += 1
        self._last_pair, size = pair, size_i * size_j * size_aux
        target = Target(pair.path, len(pair.blocks) // 5 * size)
        pair.blocks.extend((r1, r2, r3, self._file, offset))
        return target, size

    def _check_distinct(self, pair: _Pair, blocks: Any) -> None:
        seen: dict[tuple[int, ...], int] = {}
        for *cell, file, offset in blocks.tolist():
            if tuple(cell) in seen:
                source, encoding = self._members[file].source, self._members[file].encoding
                other, atoms = self._members[seen[tuple(cell)]].source.name, pair.path.split("/")[1]
                cause = (
                    f"the block of atoms {atoms.replace('_', ', ')} and cell {cell} is repeated from {other}"
                )
                raise self._plan.damaged(source, offset, cause, is_text=encoding == "text")
            seen[tuple(cell)] = file
