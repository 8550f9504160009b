"""The original files of a dataset, as its store keeps them."""

import posixpath

from qcvault._base.paths import parents
from qcvault._base.workers import Workers
from qcvault._export.restore.replay import Renderer
from qcvault._specs.librpa import PARTS
from qcvault.store import schema
from qcvault.store.recipe import FileRecord
from qcvault.store.views.entry import Entry
from qcvault.store.views.group import node_of
from qcvault.store.views.node import Node

_PART_OF_ROLE = {part.default_name: name for name, part in PARTS.items()}


def part_of(record: FileRecord) -> str:
    """A key of PARTS, or "" for a file that plays no part."""
    return _PART_OF_ROLE.get(record.role, "")


class Originals:
    """Paths are those within the store, where `folder` is the dataset's own."""

    def __init__(self, entry: Entry, workers: Workers) -> None:
        self._node = node_of(entry)
        self.reader = self._node.reader
        self.renderer = Renderer(self.reader, workers)
        self.files = self.reader.manifest.by_path()
        self.datasets = {  # the group of each, by its folder
            calculation["path"]: schema.entry_group(calculation["entry"])
            for calculation in self.reader.manifest.calculations
            if calculation["kind"] == entry.kind
        }
        self.folder = next(folder for folder, group in self.datasets.items() if group == self._node.path)
        self.beside = [
            record for path, record in self.files.items() if posixpath.dirname(path) == self.folder
        ]
        self.parts = {part_of(record) for record in self.beside} - {""}

    def inner_dataset(self, name: str) -> Entry | None:
        group = self.datasets.get(posixpath.join(self.folder, name))
        return None if group is None else Entry(Node(self._node.handle, group))

    def relative(self, path: str) -> str | None:
        """The path within the dataset's folder; None if it lies outside."""
        if not self.folder:
            return path
        return path[len(self.folder) + 1 :] if path.startswith(f"{self.folder}/") else None

    def dataset_around(self, path: str) -> str:
        """The folder of the innermost dataset that the path lies in, or else ""."""
        return max((folder for folder in parents(path) if folder in self.datasets), key=len, default="")

    def followed(self, record: FileRecord) -> FileRecord | None:
        """The file itself, or the one that a link names; None if the store does not hold that."""
        if record.type == "link":
            target = posixpath.normpath(posixpath.join(posixpath.dirname(record.path), record.target))
            record = self.files.get(target, record)
        return record if record.type == "file" else None

    def content(self, record: FileRecord) -> bytes:
        content = bytearray()
        self.renderer.write(record, content.extend)
        return bytes(content)
