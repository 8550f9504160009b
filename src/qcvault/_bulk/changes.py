"""How the live tree differs from what an archive holds."""

from collections import defaultdict
from collections.abc import Container, Mapping
from functools import cached_property
from typing import NamedTuple

from qcvault._bulk.archive import ArchiveIndex
from qcvault._bulk.listing import Archived, Listing
from qcvault._bulk.versions import Version
from qcvault.ingest.sources.source import Source


class Held(NamedTuple):
    """Where the archive holds a path of the tree: as it is, or as the content of a compressed file."""

    listing: Listing
    file: Archived


class Changes:
    """`tree` is the newest tree of the archive, and `live` is what the run has found on the disk."""

    def __init__(
        self, archive: ArchiveIndex, tree: Mapping[str, Version], live: Mapping[str, Source]
    ) -> None:
        self._archive, self.tree, self.live = archive, tree, live
        self.held = held_files(archive, tree, live)
        self.new: set[str] = set()  # paths that need a new version
        self.doubtful: dict[str, list[str]] = defaultdict(list)  # by store: files whose ctime alone is new
        for path, source in live.items():
            held = self.held.get(path)
            if held is None or _differs(source, held.file):
                self.new.add(path)
            elif source.type == "file" and held.listing.ctimes.get(path) != source.ctime_ns:
                self.doubtful[held.listing.store].append(path)

    def has_other_content(self, path: str) -> bool:
        """Whether an archived file was written anew, and not merely touched or given another mode."""
        if path not in self.new or path not in self.held:
            return False
        source, held = self.live[path], self.held[path]
        return source.size != held.file.size or source.sha256() != held.file.sha256

    def source_of(self, path: str) -> str:
        """The compressed file that an archived path came out of, or else the path itself."""
        return self._compressed_sources.get(path, path)

    @cached_property
    def _compressed_sources(self) -> dict[str, str]:
        return {
            member: source
            for store in self._archive.listings.values()
            for member, source in store.compressed_sources().items()
            if member in self.tree and self.tree[member].store == store.store
        }


def _differs(source: Source, archived: Archived) -> bool:
    if (source.type, source.mode, source.target) != (archived.type, archived.mode, archived.target):
        return True
    return source.type != "folder" and (source.size, source.mtime_ns) != (archived.size, archived.mtime_ns)


def held_files(
    archive: ArchiveIndex, tree: Mapping[str, Version], live: Container[str] = ()
) -> dict[str, Held]:
    """Only sound stores of the archive's own runs count, so the files of any other are packed again."""
    usable = {
        s.store: s for s in archive.in_order() if archive.runs[s.store] and s.store not in archive.faults
    }
    held = {
        path: Held(usable[version.store], version.file)
        for path, version in tree.items()
        if version.store in usable
    }
    for store in usable.values():
        for path, expansion in store.expansions.items():
            files = [member for member in expansion.content if store.files[member].type != "folder"]
            is_current = all(member in tree and tree[member].store == store.store for member in files)
            # A live file of the same path is about to pass for a newer version of the content.
            is_contested = any(member in live for member in expansion.content)
            if (
                is_current
                and not is_contested
                and (path not in tree or tree[path].run < archive.runs[store.store])
            ):
                held[path] = Held(store, expansion.original)
    return held
