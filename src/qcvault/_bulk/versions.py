"""Which version of each path makes up the tree. Every command asks here."""

from collections.abc import Iterable
from typing import NamedTuple

from qcvault._base.paths import parents
from qcvault._bulk.listing import Archived


class Version(NamedTuple):
    """A file, folder or link as one store holds it."""

    path: str
    file: Archived
    store: str
    run: int

    # With these, a version can be read wherever a FileRecord can.
    @property
    def type(self) -> str:
        return self.file.type

    @property
    def size(self) -> int:
        return self.file.size

    @property
    def mode(self) -> int:
        return self.file.mode

    @property
    def mtime_ns(self) -> int:
        return self.file.mtime_ns

    @property
    def problem(self) -> str:
        return self.file.problem

    @property
    def sha256(self) -> str:
        return self.file.sha256

    @property
    def target(self) -> str:
        return self.file.target


def tree_as_of(versions: Iterable[Version], run: int | None = None) -> dict[str, Version]:
    """The newest version of each path up to that run. `versions` come oldest first.

    A file whose source is gone stays. Where a file or a link has taken the place of a folder, what lay below
    the folder is displaced: it is not a part of the tree until the name is a folder again.
    """
    newest = {version.path: version for version in versions if run is None or version.run <= run}
    folders = {path.rpartition("/")[0] for path in newest}
    blocked = {
        folder
        for folder in folders
        if any(path in newest and newest[path].type != "folder" for path in (folder, *parents(folder)))
    }
    return {path: version for path, version in newest.items() if path.rpartition("/")[0] not in blocked}


def displaced(versions: Iterable[Version], tree: dict[str, Version]) -> list[Version]:
    """The last versions of files that something of another type has pushed out of the tree.

    No newer version replaces their content, so they are not merely old versions.
    """
    last = {version.path: version for version in versions if version.type == "file"}
    return [version for path, version in last.items() if path not in tree or tree[path].type != "file"]
