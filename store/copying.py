"""Copies the nodes of a store into a new one, whose container and profile may differ."""

import itertools
import math
from collections.abc import Collection, Mapping

import numpy as np

from qcvault._base.messages import listing, log
from qcvault._base.progress import Advance
from qcvault._base.workers import Workers
from qcvault.store import schema
from qcvault.store.backends.interface import Chunk
from qcvault.store.chunks.slices import Region, chunk_extent, chunk_indices
from qcvault.store.profile import Shape
from qcvault.store.reader import StoreReader
from qcvault.store.recipe import PART, Manifest, Segment, in_part, part_group
from qcvault.store.schema import Attributes
from qcvault.store.spare_manifest import Pieces, deserves_spare, outline
from qcvault.store.survey import Finding, original_of
from qcvault.store.writer import StoreWriter, storable

_WRITERS_ATTRIBUTES = ("format", "format_version", "profile", "writer")  # of the root


def value_bytes(reader: StoreReader, nodes: list[Finding]) -> int:
    arrays = (reader.array(node.path) for node in nodes if node.type == "array")
    return sum(math.prod(array.shape) * array.dtype.itemsize for array in arrays)


def is_written_anew(path: str, parts: Collection[int]) -> bool:
    """The manifest and its spare copy are. A part that is not among `parts` has nothing else to keep."""
    top, name, *_ = *path.split("/"), ""
    if top != "sources":
        return False
    if name.isdecimal():
        return int(name) not in parts or path == in_part(int(name), schema.PART_MANIFEST)
    return path in (schema.MANIFEST, schema.PATHS, schema.PART_MANIFEST)


class StoreCopier:
    def __init__(self, reader: StoreReader, writer: StoreWriter, workers: Workers, advance: Advance) -> None:
        self._reader, self._writer, self._workers, self._advance = reader, writer, workers, advance
        self._left_out: list[str] = []

    def copy(self, manifest: Manifest, nodes: list[Finding], lost_chunks: Mapping[str, set[Shape]]) -> None:
        """`nodes` are in the order of a survey. NaN, or 0 among the recipes, stands for a lost chunk."""
        own = [node for node in nodes if node.type != "foreign"]
        for group in ("entries", "sources"):
            names = [node.path.partition("/")[2] for node in own if node.path.rpartition("/")[0] == group]
            self._writer.expect_members(group, [*names, "manifest", "paths", "spare"])
        self._write_spare(manifest)
        # The recipes go first and each entry after them, so that losing the tail takes only the last entries.
        own.sort(key=lambda node: (node.path.partition("/")[0] != "sources", _unit(node.path)))
        copies = []
        for unit, members in itertools.groupby(own, lambda node: _unit(node.path)):
            for node in members:
                if node.type == "array":
                    self._copy_array(node, lost_chunks.get(node.path, set()))
                elif node.type == "group" and (original := original_of(self._reader, node.path)) is not None:
                    copies.append((node, original))
                    unit = ""
                else:
                    self._writer.add_group(node.path, self._group_attributes(node))
            self._writer.end_group(unit)
        for node, original in copies:
            self._writer.add_copy(node.path, original, self._group_attributes(node))
        self._add_missing_recipes({node.path for node in own})
        self._carry([node.path for node in nodes if node.type == "foreign"])
        self._writer.add_manifest(manifest)

    def _write_spare(self, manifest: Manifest) -> None:
        """It is one piece, in a part of its own."""
        if deserves_spare([record.size for record in manifest.files if record.type == "file"]):
            part = 1 + max(record.part for record in manifest.files)
            self._writer.add_bytes(schema.PATHS, outline(manifest, manifest.files))
            self._writer.add_group(part_group(part), {PART: part})
            self._writer.add_bytes(in_part(part, schema.PART_MANIFEST), Pieces(manifest).next(manifest.files))
            self._writer.end_group(part_group(part))

    def _add_missing_recipes(self, present: set[str]) -> None:
        """Every store has a part 0, even if damage has taken it."""
        if schema.LITERALS not in present:
            self._writer.add_bytes(schema.LITERALS, b"")
        if schema.SEGMENTS not in present:
            self._writer.add_table(schema.SEGMENTS, np.empty((0, len(Segment._fields))))

    def _carry(self, paths: list[str]) -> None:
        self._writer.close_arrays()
        self._left_out += (f"/{path}" for path in paths if not self._writer.carry(self._reader, path))
        if self._left_out:
            log.warning(
                f"{self._reader.path}: these foreign additions are left out of the copy, or shortened, "
                f"because it cannot hold them as they are: {listing(self._left_out, 30)}"
            )

    def _group_attributes(self, node: Finding) -> Attributes:
        attributes = self._attributes(
            node, self._reader.attributes(node.path) if node.type == "group" else {}
        )
        return {
            name: value for name, value in attributes.items() if node.path or name not in _WRITERS_ATTRIBUTES
        }

    def _attributes(self, node: Finding, stored: Attributes) -> Attributes:
        attributes = stored | node.edited
        kept = storable(attributes)
        self._left_out += (
            f"/{node.path} (attribute {name})" for name in attributes if kept.get(name) != attributes[name]
        )
        return kept

    def _copy_array(self, node: Finding, lost: set[Shape]) -> None:
        array = self._reader.array(node.path)
        attributes = self._attributes(node, array.spec.attributes)
        if lost:
            attributes["coverage"] = "partial"

        def read(index: Shape) -> Chunk:
            if index not in lost:
                return array.read_chunk(index)
            blank = np.zeros(array.chunks, array.dtype)
            if array.dtype.kind in "fc":
                blank.view(np.float64).fill(np.nan)
            return blank

        indices = list(chunk_indices(array.shape, array.chunks))
        assembler = self._writer.add_array(self._writer.spec(node.path, array.shape, array.dtype, attributes))
        chunks = self._workers.map(read, indices, is_small=lambda _: len(indices) == 1)
        for index, chunk in zip(indices, chunks, strict=True):
            values = chunk[tuple(map(slice, chunk_extent(array.shape, array.chunks, index)))]
            origin = tuple(i * edge for i, edge in zip(index, array.chunks, strict=True))
            assembler.put([Region(origin, (1,) * len(origin), values)])
            self._advance(values.nbytes)
        self._writer.close_arrays(wait=False)


def _unit(path: str) -> str:
    """The entry or the numbered part that a node belongs to, or else ""."""
    top, name, *_ = *path.split("/"), ""
    return f"{top}/{name}" if (top == "entries" and name) or (top == "sources" and name.isdecimal()) else ""
