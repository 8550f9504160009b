"""Opens the stores of an archive as their files are needed, and closes those that were used longest ago."""

import contextlib
import threading
from collections import Counter, OrderedDict
from collections.abc import Iterator

from qcvault._base.errors import StoreError
from qcvault._bulk.archive import ArchiveIndex
from qcvault._bulk.listing import NOT_AS_WRITTEN
from qcvault._bulk.versions import Version
from qcvault._export.restore.replay import Recipes
from qcvault.store.chunks.cache import ChunkCache
from qcvault.store.reader import CACHE_BYTES, StoreReader
from qcvault.store.recipe import FileRecord

_MOST_IDLE = 4


class OpenStores:
    """Threads may use it at once. The stores share one cache, so memory does not grow with their number."""

    def __init__(self, archive: ArchiveIndex) -> None:
        self._archive, self._cache = archive, ChunkCache(CACHE_BYTES)
        self._open: OrderedDict[str, tuple[Recipes, dict[str, FileRecord]]] = OrderedDict()
        self._users: Counter[str] = Counter()
        self._lock = threading.RLock()  # the garbage collector may close a file at any time

    @contextlib.contextmanager
    def recipe_of(self, version: Version) -> Iterator[tuple[Recipes, FileRecord]]:
        name = version.store
        with self._lock:
            self._users[name] += 1
        try:
            recipes, records = self._opened(name)
            record = records.get(version.path)
            if record is None or (record.size, record.sha256) != (version.size, version.sha256):
                raise StoreError(f"{recipes.reader.path}: {NOT_AS_WRITTEN}")
            yield recipes, record
        finally:
            with self._lock:
                self._users[name] -= 1
                self._close_idle(keep=_MOST_IDLE)

    def close(self) -> None:
        with self._lock:
            self._users.clear()
            self._close_idle(keep=0)

    def _opened(self, name: str) -> tuple[Recipes, dict[str, FileRecord]]:
        with self._lock:
            if name not in self._open:
                with contextlib.ExitStack() as on_failure:
                    location = self._archive.store_location(name)
                    reader = on_failure.enter_context(StoreReader(location, cache=self._cache))
                    self._open[name] = Recipes(reader), reader.manifest.by_path()
                    on_failure.pop_all()
            self._open.move_to_end(name)
            return self._open[name]

    def _close_idle(self, keep: int) -> None:
        newest_first = [name for name in list(self._open)[::-1] if self._users[name] <= 0]
        for name in newest_first[keep:]:
            recipes, _ = self._open.pop(name)
            recipes.reader.close()
