"""Opens the files of a store or an archive without unpacking them."""

import contextlib
import errno
import io
import os
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager
from typing import BinaryIO

from qcvault._base.errors import NotFoundError, StoreError, UsageError
from qcvault._base.locations import Location
from qcvault._base.messages import explain, listing, log
from qcvault._base.seekable import SeekableBytes
from qcvault._base.workers import granted_cores
from qcvault._bulk.archive import ArchiveIndex, is_archive
from qcvault._bulk.versions import Version
from qcvault._export.restore.replay import Recipes
from qcvault._export.restore.stored_file import StoredFile
from qcvault._mount.stores import OpenStores
from qcvault._mount.tree import FileTree, Node
from qcvault.store.reader import StoreReader
from qcvault.store.recipe import FileRecord

_MOST_JOBS = 4  # for each file; every one of them holds a few megabytes


class StoredFiles(ABC):
    """Threads may use it at once."""

    def __init__(self, location: Location, tree: FileTree) -> None:
        self.location, self.tree = location, tree

    @staticmethod
    def at(location: Location, as_of: int | None = None) -> "StoredFiles":
        if is_archive(location):
            return StoredFiles.of_archive(ArchiveIndex(location), as_of)
        if as_of is not None:
            raise UsageError(f"{location}: --as-of needs an archive of `bulk`, but this is a single store")
        with contextlib.ExitStack() as on_failure:
            files = StoredFiles.of_store(on_failure.enter_context(StoreReader(location)))
            on_failure.pop_all()
        return files

    @staticmethod
    def of_store(reader: StoreReader) -> "StoredFiles":
        return _StoreFiles(reader)

    @staticmethod
    def of_archive(archive: ArchiveIndex, as_of: int | None = None) -> "StoredFiles":
        return _ArchiveFiles(archive, as_of)

    def open(self, path: str | os.PathLike[str]) -> BinaryIO:
        """As in `unpack`, the name of the one folder that was packed may be left out."""
        path, top = os.fspath(path), self.tree.children("")
        is_below_top = len(top) == 1 and self.tree.node(top[0]).type == "folder"
        try:
            if is_below_top and path.removeprefix("./").lstrip("/").partition("/")[0] != top[0]:
                return self.open_node(self.tree.resolve(f"{top[0]}/{path}"))
            return self.open_node(self.tree.resolve(path))
        except OSError as error:
            raise NotFoundError(
                f"{self.location}: cannot open {explain(error)}. At its top it holds {listing(top)}"
            ) from None

    def open_node(self, node: Node) -> BinaryIO:
        stack = contextlib.ExitStack()
        file = stack.enter_context(self.opened(node))
        return io.BufferedReader(SeekableBytes(node.path, file.size, file.read, stack.close))

    @contextlib.contextmanager
    def opened(self, node: Node, jobs: int | None = None) -> Iterator[StoredFile]:
        if node.type != "file":
            raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), node.path)
        jobs = jobs or min(granted_cores(), _MOST_JOBS)
        with (
            self._recipe_of(node) as (recipes, record),
            contextlib.closing(StoredFile(recipes, record, jobs)) as file,
        ):
            yield file

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def _recipe_of(self, node: Node) -> AbstractContextManager[tuple[Recipes, FileRecord]]: ...


class _StoreFiles(StoredFiles):
    def __init__(self, reader: StoreReader) -> None:
        super().__init__(reader.path, FileTree(reader.path, reader.manifest.files))
        self._recipes = Recipes(reader)

    def close(self) -> None:
        self._recipes.reader.close()

    def _recipe_of(self, node: Node) -> AbstractContextManager[tuple[Recipes, FileRecord]]:
        assert isinstance(node, FileRecord)
        return contextlib.nullcontext((self._recipes, node))


class _ArchiveFiles(StoredFiles):
    def __init__(self, archive: ArchiveIndex, as_of: int | None) -> None:
        tree = archive.tree(as_of)
        super().__init__(archive.folder, FileTree(archive.folder, list(tree.values())))
        archive.warn_of_displaced(tree, as_of)
        for problem in archive.problems().values():
            log.warning(problem)
        # Stores from `pack` have no order, so neither of two files at one path can be called the newer.
        self._rivals = {
            version.path: version.store
            for version in archive.versions()
            if (shown := tree.get(version.path)) and not shown.run and version.sha256 != shown.sha256
        }
        self._stores = OpenStores(archive)

    def close(self) -> None:
        self._stores.close()

    def _recipe_of(self, node: Node) -> AbstractContextManager[tuple[Recipes, FileRecord]]:
        assert isinstance(node, Version)
        if node.path in self._rivals:
            raise StoreError(
                f"{self.location}: {node.store} and {self._rivals[node.path]} hold different files at "
                f"'{node.path}'; open the store that you mean"
            )
        return self._stores.recipe_of(node)
