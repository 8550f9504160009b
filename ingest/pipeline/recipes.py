"""Writes the recipes of files, in parts of a few files each, so that damage to a part takes only those."""

import math
from dataclasses import dataclass, field

from qcvault.store import schema
from qcvault.store.growing import GrowingArray
from qcvault.store.recipe import PART, FileRecord, Manifest, Segment, in_part, part_group
from qcvault.store.spare_manifest import Pieces, deserves_spare, outline
from qcvault.store.writer import StoreWriter

LARGE_BYTES = 16 << 20  # such a file has a part to itself, and smaller ones share a part up to this size


@dataclass(eq=False)
class RecipePart:
    number: int
    literals: GrowingArray
    segments: GrowingArray
    records: list[FileRecord] = field(default_factory=list)
    files: int = 0
    source_bytes: int = 0


class RecipeWriter:
    def __init__(
        self,
        store: StoreWriter,
        manifest: Manifest,
        new_records: list[FileRecord],
        first_part: int = 0,
        has_spare: bool = False,
    ) -> None:
        """When files are added to a store, `manifest` is that store's, which may have a spare copy."""
        self._store, self._manifest, self._next_part = store, manifest, first_part
        self._shared: RecipePart | None = None
        records = manifest.files + new_records
        sizes = [record.size for record in new_records if record.type == "file"]
        self._files_per_part = _files_per_part(len(sizes))
        expected_parts = min(len(sizes), len(sizes) // self._files_per_part + sum(sizes) // LARGE_BYTES)
        own_arrays = ["paths", "files", "segments", "literals", "manifest"]
        store.expect_members("sources", own_arrays + [str(number + 1) for number in range(expected_parts)])
        self._pieces: Pieces | None = None
        if deserves_spare([record.size for record in records if record.type == "file"]):
            store.add_bytes(schema.PATHS, outline(manifest, records))
            self._pieces = Pieces(manifest)
            if has_spare:
                self._pieces.next([])
            elif manifest.files:
                self._shared_part().records += manifest.files

    def begin(self, record: FileRecord) -> RecipePart:
        """The part to append the file's recipe to. Only large files may be unfinished at the same time."""
        part = self._new_part() if record.size >= LARGE_BYTES else self._shared_part()
        record.part = part.number
        record.first_segment, record.first_literal = len(part.segments), len(part.literals)
        return part

    def end(self, record: FileRecord, part: RecipePart) -> None:
        record.segment_count = len(part.segments) - record.first_segment
        part.records.append(record)
        part.files += 1
        part.source_bytes += record.size
        if part.files >= self._files_per_part or part.source_bytes >= LARGE_BYTES:
            self._close(part)

    def add_without_recipe(self, record: FileRecord) -> None:
        """For a folder, a link, or a file that shares the recipe of another."""
        self._shared_part().records.append(record)

    def finish(self) -> None:
        if self._shared or not self._next_part:
            self._close(self._shared_part())
        self._store.add_manifest(self._manifest)

    def _shared_part(self) -> RecipePart:
        self._shared = self._shared or self._new_part()
        return self._shared

    def _new_part(self) -> RecipePart:
        number, self._next_part = self._next_part, self._next_part + 1
        if number:
            self._store.add_group(part_group(number), {PART: number})
        literals = GrowingArray(self._store, in_part(number, schema.LITERALS))
        segments = GrowingArray(self._store, in_part(number, schema.SEGMENTS), (len(Segment._fields),))
        return RecipePart(number, literals, segments)

    def _close(self, part: RecipePart) -> None:
        part.literals.close()
        part.segments.close()
        if self._pieces:
            self._store.add_bytes(in_part(part.number, schema.PART_MANIFEST), self._pieces.next(part.records))
        self._store.end_group(part_group(part.number))
        if part is self._shared:
            self._shared = None


def _files_per_part(files: int) -> int:
    """Each part is compressed alone, which costs a kilobyte or two. So a store has about a dozen.

    Only a store of many hundred files has more, since it can afford them.
    """
    return max(4, min(files // 12, 2 * math.isqrt(files)))
