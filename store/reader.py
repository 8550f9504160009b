"""An open store of any container: its nodes by path, with damage named."""

import contextlib
import math
import os
from collections.abc import Iterator
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Self

from qcvault._base.errors import QcvaultError, StoreError
from qcvault._base.messages import explain
from qcvault.store import schema
from qcvault.store.backends.interface import Chunk, ChunkReader
from qcvault.store.backends.registry import open_container
from qcvault.store.chunks.array import ChunkedArray
from qcvault.store.chunks.cache import ChunkCache
from qcvault.store.profile import MAX_CHUNK_BYTES, Shape
from qcvault.store.recipe import Manifest
from qcvault.store.schema import Attributes

CACHE_BYTES = 160 << 20
_DTYPES = ("uint8", "<i8", "<f8", "<c16")


class StoreReader:
    def __init__(self, path: str | os.PathLike[str], jobs: int | None = 1) -> None:
        """`jobs` threads share a large read of one array; None stands for all cores."""
        self.path, self._jobs = Path(path), jobs
        self._container = open_container(self.path)
        self._cache = ChunkCache(CACHE_BYTES)
        self.is_open = True
        self._chunks = lru_cache(maxsize=256)(self._open_chunks)
        try:
            self._check_identity()
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.is_open = False
        self._cache = ChunkCache(0)
        self._chunks.cache_clear()
        self._container.close()

    def node_type(self, path: str) -> str:
        with self.reading(path):
            return self._container.node_type(path)

    def children(self, path: str) -> list[str]:
        with self.reading(path):
            return self._container.children(path)

    def attributes(self, path: str) -> Attributes:
        with self.reading(path):
            return self._container.attributes(path)

    def array(self, path: str) -> ChunkedArray:
        chunks = self._chunks(path)

        def load(index: Shape) -> Chunk:
            with self.reading(f"{path}, chunk {list(index)},"):
                return chunks.read(index)

        return ChunkedArray(chunks.spec, load, self._cache, self._jobs)

    def stored_bytes(self, path: str) -> int:
        with self.reading(path):
            return self._chunks(path).stored_bytes()

    def check_copies(self, path: str) -> None:
        with self.reading(path):
            self._container.check_copies(path)

    def walk(self, group: str = "") -> Iterator[tuple[str, str]]:
        """The path and type of `group` and of all below it, parents first."""
        yield group, "group"
        for name in self.children(group):
            path = schema.join(group, name)
            if self.node_type(path) == "group":
                yield from self.walk(path)
            else:
                yield path, "array"

    @cached_property
    def manifest(self) -> Manifest:
        with self.reading(schema.MANIFEST):
            return Manifest.from_json(self.array(schema.MANIFEST)[...].tobytes())

    @contextlib.contextmanager
    def reading(self, part: str) -> Iterator[None]:
        """Whatever goes wrong inside is damage to `part`."""
        if not self.is_open:
            raise QcvaultError(f"{self.path}: the store is closed")
        try:
            yield
        except (QcvaultError, ImportError):
            raise
        except Exception as error:
            raise StoreError(f"{self.path}: /{part} is damaged: {explain(error)}") from None

    def _open_chunks(self, path: str) -> ChunkReader:
        with self.reading(path):
            if ".." in path.split("/") or self._container.node_type(path) != "array":
                raise ValueError("the array is missing")
            chunks = self._container.array(path)
            spec = chunks.spec
            size = math.prod(spec.chunks) * spec.dtype.itemsize
            if spec.dtype not in _DTYPES or not spec.shape or not 0 < size <= 4 * MAX_CHUNK_BYTES:
                raise ValueError("its type or chunk shape is not one that qcvault writes")
            return chunks

    def _check_identity(self) -> None:
        with self.reading(""):
            name, version = self._container.identity()
        if name != schema.FORMAT or not isinstance(version, int) or version < 1:
            raise StoreError(f"{self.path}: not a qcvault store (its root does not say so)")
        if version > schema.FORMAT_VERSION:
            raise StoreError(
                f"{self.path}: written in format version {version}, which is newer than "
                + f"this qcvault reads ({schema.FORMAT_VERSION}); upgrade qcvault"
            )
        self.attributes("")


def read_manifest(store: Path) -> Manifest:
    with StoreReader(store) as reader:
        return reader.manifest
