"""Which files of a tree a run takes."""

from dataclasses import dataclass
from pathlib import Path

from qcvault._base.errors import SourceError
from qcvault._base.paths import matches, parents
from qcvault.ingest.sources.source import Source
from qcvault.ingest.sources.tree import walk


@dataclass(frozen=True)
class Selection:
    include: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()

    def admits(self, path: str, is_folder: bool) -> bool:
        """A folder is entered unless it is excluded, since an included file may lie below it."""
        if "/" not in path:
            return True
        if any(matches(path, pattern, top=False) for pattern in self.exclude):
            return False
        if is_folder or not self.include:
            return True
        return any(matches(path, pattern, top=False) for pattern in self.include)

    def scan(self, top: Path, output: Path, failures: dict[str, str]) -> dict[str, Source]:
        """The selected files, folders and links, by path. What cannot be read is added to `failures`."""

        def note(path: str, error: SourceError) -> None:
            failures[path] = str(error)

        live = {source.path: source for source in walk(str(top), top.name, [output], note, self.admits)}
        if not self.include:
            return live
        taken = [path for path in live if self.admits(path, False)]
        above = {parent for path in taken for parent in parents(path)}
        return {path: live[path] for path in sorted(above.union(taken))}
