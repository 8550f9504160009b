"""What one store holds, in the short form that the catalogue keeps."""

import hashlib
import json
from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

from qcvault._base.durable import stored_size
from qcvault._base.errors import StoreError
from qcvault._base.locations import Location
from qcvault.ingest.sources.source import Source
from qcvault.store.reader import StoreReader, read_manifest
from qcvault.store.recipe import FileRecord, Manifest
from qcvault.store.views.entry import entry_in
from qcvault.store.views.facts import FACTS_VERSION, facts_of
from qcvault.store.views.outline import Outline, OutlinedGroup

NOT_AS_WRITTEN = "this is not the store that the archive's run wrote; it may be an older copy"


class Archived(NamedTuple):
    """A file, folder or link as it was packed."""

    type: Literal["file", "folder", "link"]
    size: int
    mode: int
    mtime_ns: int
    problem: str
    sha256: str
    target: str

    @classmethod
    def of(cls, source: Source) -> "Archived":
        return cls(source.type, source.size, source.mode, source.mtime_ns, "", source.sha256(), source.target)

    def as_record(self, path: str) -> FileRecord:
        return FileRecord(
            path, self.type, self.mode, self.mtime_ns, self.size, self.sha256, target=self.target
        )


class Expansion(NamedTuple):
    """A compressed file, of which the store holds only the content."""

    original: Archived
    content: list[str]
    is_whole: bool  # false if a member of a tar archive had to be left out

    def reduced_to(self, paths: Container[str]) -> "Expansion":
        """What is left of it in a store that keeps only these paths.

        If content is dropped, it loses its hash, so that no live file counts as archived by it.
        """
        content = [path for path in self.content if path in paths]
        if content == self.content:
            return self
        return Expansion(self.original._replace(sha256=""), content, is_whole=False)


@dataclass
class Listing:
    store: str
    stamp: list[int]  # changes when the store does
    stored_bytes: int
    contents: str  # a hash of which versions it holds
    generation: int  # the run whose versions it holds; 0 for a store from `pack`
    origin: dict[str, Any]  # `archive`, `tree`, `written_in` and `token`, if a run of format 2 wrote it
    files: dict[str, Archived]
    expansions: dict[str, Expansion]
    calculations: list[dict[str, Any]]
    facts_version: int = 0  # of the formulas, energies and the like in `calculations`; 0 if they have none
    ctimes: dict[str, int] = field(default_factory=dict)  # of the sources, when they were last seen to match

    @classmethod
    def of(cls, name: str, store: Location) -> "Listing":
        manifest = read_manifest(store)
        files = {
            f.path: Archived(f.type, f.size, f.mode, f.mtime_ns, f.problem, f.sha256, f.target)
            for f in manifest.files
        }
        origin = dict(manifest.origin)
        expansions = _expansions(origin.pop("expansions", {}))
        return cls(
            store=name,
            stamp=stamp_of_store(store),
            stored_bytes=_size_of(store),
            contents=contents_hash(manifest),
            generation=manifest.generation,
            origin=origin,
            files=files,
            expansions=expansions,
            calculations=manifest.calculations,
        )

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> "Listing":
        fields = dict(content)
        fields["facts_version"] = int(fields.pop("has_facts", 0))
        listing = cls(**fields)
        listing.files = {path: Archived(*file) for path, file in content["files"].items()}
        listing.expansions = _expansions(content["expansions"])
        return listing

    def to_json(self) -> dict[str, Any]:
        content = dict(vars(self))
        content["has_facts"] = content.pop("facts_version")  # catalogues of version 1 have `true` there
        return content

    @property
    def written_in(self) -> int:
        """The run that wrote the store; 0 if the store does not say."""
        return int(self.origin.get("written_in", 0))

    @property
    def has_facts(self) -> bool:
        return self.facts_version == FACTS_VERSION

    def without_problems(self) -> dict[str, Archived]:
        """Whether a file can be parsed depends on the release, and on the files beside it."""
        return {path: file._replace(problem="") for path, file in self.files.items()}

    def compressed_sources(self) -> dict[str, str]:
        """For each path that came out of a compressed file, the path of that file."""
        return {member: path for path, expansion in self.expansions.items() for member in expansion.content}

    def damaged_files(self) -> Iterator[tuple[str, str]]:
        """For each file that was kept unparsed: the path of the source that it came from, and its own."""
        sources = self.compressed_sources()
        return ((sources.get(path, path), path) for path, file in self.files.items() if file.problem)

    def add_facts(self, store: Location, outlines: Mapping[str, Outline] | None = None) -> None:
        """Adds to each calculation what `ls` shows of it. Its outline saves reading most of that.

        Damage leaves a calculation without its facts, until a later call finds the store repaired.
        """
        if self.has_facts:
            return
        is_complete = True
        if self.calculations:
            with StoreReader(store) as reader:
                for calculation in self.calculations:
                    entry = entry_in(reader, calculation["entry"])
                    outline = outlines.get(calculation["entry"]) if outlines else None
                    try:
                        calculation.update(facts_of(OutlinedGroup(entry, outline) if outline else entry))
                    except StoreError:
                        is_complete = False
        if is_complete:
            self.facts_version = FACTS_VERSION


def contents_hash(manifest: Manifest) -> str:
    """Unlike the hash of the store's bytes, it stays the same when a user annotates the store."""
    files = sorted((f.path, f.type, f.mode, f.mtime_ns, f.sha256, f.target) for f in manifest.files)
    return hashlib.sha256(json.dumps([manifest.generation, files]).encode()).hexdigest()[:32]


def stamp_of_store(store: Location) -> list[int]:
    """The size and the time of the store or, for a folder, of its top files. Empty for a remote store."""
    if not isinstance(store, Path):
        return []
    files = [member for member in store.iterdir() if member.is_file()] if store.is_dir() else [store]
    statuses = [file.stat() for file in files]
    return [sum(s.st_size for s in statuses), max((s.st_mtime_ns for s in statuses), default=0)]


def _size_of(store: Location) -> int:
    """0 for a folder on a server that cannot list it."""
    return stored_size(store) if isinstance(store, Path) or store.can_be_listed or store.is_file() else 0


def _expansions(content: dict[str, Any]) -> dict[str, Expansion]:
    return {path: Expansion(Archived(*original), *rest) for path, (original, *rest) in content.items()}
