"""An open store of any container: its nodes by path, with damage named."""

import copy
import math
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, lru_cache, partial
from typing import Self

from qcvault._base.errors import NotAStoreError, QcvaultError, StoreError
from qcvault._base.locations import Location, locate
from qcvault._base.messages import explain
from qcvault._base.paths import StrPath
from qcvault.store import ownership, schema
from qcvault.store.backends.interface import ArraySpec, Chunk, ChunkReader
from qcvault.store.backends.registry import REPAIR_HINT, open_container, warn_once_of_damage
from qcvault.store.chunks.array import ChunkedArray
from qcvault.store.chunks.cache import ChunkCache
from qcvault.store.profile import MAX_CHUNK_BYTES, Shape
from qcvault.store.recipe import Manifest
from qcvault.store.schema import Attributes
from qcvault.store.spare_manifest import PartialManifest, read_spare

CACHE_BYTES = 160 << 20


class StoreReader:
    """It shows qcvault's own nodes. survey.py also finds those that other programs have added."""

    def __init__(
        self, path: StrPath | Location, jobs: int | None = 1, cache: ChunkCache | None = None
    ) -> None:
        """`jobs` threads share a large read of one array; None stands for all cores.

        Readers that are given the same `cache` share its limit on memory.
        """
        self.path, self._jobs = locate(path), jobs
        self.container = open_container(self.path)
        self._cache = cache or ChunkCache(CACHE_BYTES)
        self._cache_key = object()
        self.is_open = True
        self.on_chunk_read: Callable[[ArraySpec, Shape], None] | None = None
        self._chunks = lru_cache(maxsize=256)(self._open_chunks)
        self._attributes = lru_cache(maxsize=32)(self.container.attributes)
        try:
            self.format_version = self._checked_version()
        except BaseException:
            self.close()
            raise
        for damage in self.damage:
            warn_once_of_damage(str(self.path), damage)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.is_open = False
        self._cache.forget(self._cache_key)
        self._chunks.cache_clear()
        self._attributes.cache_clear()
        self.container.close()

    @property
    def damage(self) -> list[str]:
        """What was found wrong with the store as a whole, where a spare copy made up for it."""
        return self.container.damage

    def node_type(self, path: str) -> str:
        """Either "group" or "array", or "" if nothing is there that qcvault can read."""
        with self.reading(path):
            found = self.container.node_type(path)
        return "" if found == "foreign" else found

    def children(self, path: str) -> list[str]:
        with self.reading(path):
            return [
                name
                for name in self.container.children(path)
                if ownership.expected_type(schema.join(path, name))
            ]

    def attributes(self, path: str) -> Attributes:
        with self.reading(path):
            return copy.deepcopy(self._attributes(path))  # the caller may change them

    def array(self, path: str) -> ChunkedArray:
        chunks = self._chunks(path)

        def load(index: Shape) -> Chunk:
            with self.reading(f"{path}, chunk {list(index)},"):
                chunk = chunks.read(index)
            if self.on_chunk_read:
                self.on_chunk_read(chunks.spec, index)
            return chunk

        def expect(indices: Iterable[Shape]) -> None:
            with self.reading(path):
                chunks.expect(indices)

        claim = partial(self._cache.claim, self._cache_key, chunks.spec)
        return ChunkedArray(chunks.spec, load, expect, claim, self._jobs)

    def stored_bytes(self, path: str) -> int:
        with self.reading(path):
            return self._chunks(path).stored_bytes()

    def own_type(self, path: str) -> str:
        """Like node_type, but "" for whatever the schema does not define."""
        expected = ownership.expected_type(path)
        if not expected or self.node_type(path) != expected:
            return ""
        return expected if expected == "group" or ownership.fits_field(self._chunks(path).spec) else ""

    def walk(self, group: str = "") -> Iterator[tuple[str, str]]:
        """The path and type of `group` and of all below it, parents first."""
        yield group, "group"
        for name in self.children(group):
            path = schema.join(group, name)
            node_type = self.own_type(path)
            if node_type == "group":
                yield from self.walk(path)
            elif node_type:
                yield path, node_type

    @cached_property
    def manifest(self) -> Manifest:
        """All of it, from the spare copy if need be. Raises StoreError rather than leave a file out."""
        try:
            with self.reading(schema.MANIFEST):
                return Manifest.from_json(self._bytes_of(schema.MANIFEST))
        except StoreError as error:
            spare = self.spare_manifest()
            if spare.lost_paths != []:
                rest = "`qcvault repack --keep-going` saves what can still be read"
                raise StoreError(f"{error}; {rest}" if spare.manifest.files else str(error)) from None
        self.damage.append(f"/{schema.MANIFEST} is unreadable")
        warn_once_of_damage(str(self.path), self.damage[-1])
        return spare.manifest

    def spare_manifest(self) -> PartialManifest:
        try:
            parts = self.children("sources")
        except StoreError:
            with self.reading("sources"):
                parts = self.container.surviving_children("sources")
        return read_spare(self._bytes_of, [int(name) for name in parts if name.isdecimal()])

    def reading(self, part: str) -> "_Reading":
        """Whatever goes wrong inside this context is damage to `part`."""
        if not self.is_open:
            raise QcvaultError(f"{self.path}: the store is closed")
        return _Reading(self.path, part)

    def _bytes_of(self, path: str) -> bytes:
        return self.array(path)[...].tobytes()

    def _open_chunks(self, path: str) -> ChunkReader:
        with self.reading(path):
            if ".." in path.split("/") or self.container.node_type(path) != "array":
                raise ValueError("the array is missing, or is not of a kind that qcvault writes")
            chunks = self.container.array(path)
            if not 0 < math.prod(chunks.spec.chunks) * chunks.spec.dtype.itemsize <= 4 * MAX_CHUNK_BYTES:
                raise ValueError("its chunk shape is not one that qcvault writes")
            return chunks

    def _has_recipes(self) -> bool:
        try:
            return bool(self.node_type(schema.MANIFEST))
        except StoreError:
            return True

    def _checked_version(self) -> int:
        with self.reading(""):
            name, version = self.container.identity()
        if name != schema.FORMAT or not isinstance(version, int) or version < 1:
            if self.damage or self._has_recipes():
                raise StoreError(
                    f"{self.path}: its root is damaged, or it is not a qcvault store. {REPAIR_HINT}"
                )
            raise NotAStoreError(f"{self.path}: this is not a qcvault store; its root does not say so")
        if version > schema.FORMAT_VERSION:
            raise StoreError(
                f"{self.path}: the store has format version {version}, and this qcvault reads only up to "
                f"version {schema.FORMAT_VERSION}; upgrade qcvault"
            )
        return version


class _Reading:
    """A class and not a generator, since it is entered several times for every node."""

    def __init__(self, store: Location, part: str) -> None:
        self._store, self._part = store, part

    def __enter__(self) -> None:
        pass

    def __exit__(self, _type: object, error: BaseException | None, _traceback: object) -> None:
        if isinstance(error, Exception) and not isinstance(error, QcvaultError | ImportError):
            cause = explain(error)
            raise StoreError(f"{self._store}: /{self._part} is damaged: {cause}. {REPAIR_HINT}") from None


def read_manifest(store: Location) -> Manifest:
    with StoreReader(store) as reader:
        return reader.manifest
