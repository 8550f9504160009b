"""Cuts the files of a tree into groups, each of which fits one store."""

import posixpath
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from qcvault.ingest.formats.registry import calculation_key
from qcvault.ingest.sources.names import content_name, is_tar_name

_SMALL_SHARE = 16  # neighbours are grouped up to this fraction of a store's bytes


@dataclass(frozen=True)
class Grouping:
    store_bytes: int = 4 << 30
    store_files: int = 500
    series: bool = False
    expand: bool = False

    def dataset_of(self, path: str) -> str | None:
        """The folder of the dataset that the file's name makes it a part of."""
        return calculation_key(self._stored_name(path))

    def calculation_of(self, path: str) -> str | None:
        """The same for all files of a dataset or a series; None for a file that needs no other."""
        return calculation_key(self._stored_name(path), self.series)

    def bundle_of(self, path: str) -> str:
        """Files with the same bundle are never parted. Most are a bundle by themselves."""
        if self.expand and is_tar_name(path):  # two of them could hold the same path
            return f"{posixpath.dirname(path)}/*.tar"
        return self.calculation_of(path) or path

    def folder_of(self, path: str) -> str:
        """The folder that a file is grouped with, and that names its store."""
        return self.dataset_of(path) or posixpath.dirname(path) or path

    def groups(self, sizes: Mapping[str, int]) -> Iterator[list[str]]:
        group: list[str] = []
        group_bytes = 0
        for part in self._parts(sizes):
            part_bytes = sum(sizes[path] for path in part)
            is_full = len(group) + len(part) > self.store_files
            if group and (is_full or group_bytes + part_bytes > self.store_bytes // _SMALL_SHARE):
                yield group
                group, group_bytes = [], 0
            group += part
            group_bytes += part_bytes
        if group:
            yield group

    def _stored_name(self, path: str) -> str:
        return content_name(path) if self.expand else path

    def _parts(self, sizes: Mapping[str, int]) -> Iterator[list[str]]:
        """The files of each folder, cut where they exceed a store."""
        folders: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
        for path in sorted(sizes):
            folders[self.folder_of(path)][self.bundle_of(path)].append(path)
        for folder in sorted(folders, key=lambda folder: folder.split("/")):
            part: list[str] = []
            part_bytes = 0
            for _, bundle in sorted(folders[folder].items()):
                size = sum(sizes[path] for path in bundle)
                if part and (len(part) >= self.store_files or part_bytes + size > self.store_bytes):
                    yield part
                    part, part_bytes = [], 0
                part += bundle
                part_bytes += size
            yield part
