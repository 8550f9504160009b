"""A stored file that can be read at any position. Each block is checked before a byte of it is handed out."""

import hashlib
import threading
from functools import lru_cache

from qcvault._base.errors import StoreError
from qcvault._export.restore.audit import cannot_regenerate
from qcvault._export.restore.replay import Recipes
from qcvault._export.restore.streaming import TextStream, WideTextStream
from qcvault.store.digests import BLOCK_BYTES, block_matches
from qcvault.store.recipe import FileRecord

_RECENT_BLOCKS = 4  # the kernel's requests to a mount arrive slightly out of order


class StoredFile:
    """Threads may read at once, and take turns."""

    def __init__(self, recipes: Recipes, record: FileRecord, jobs: int) -> None:
        self._recipes, self._record, self._jobs = recipes, record, jobs
        self.size = record.size
        self._stream: TextStream | WideTextStream | None = None
        self._block = lru_cache(_RECENT_BLOCKS)(self._checked_block)
        self._sha256, self._hashed_bytes = hashlib.sha256(), 0
        self._lock = threading.Lock()

    def read(self, offset: int, size: int) -> bytes:
        """Fewer bytes only at the end of the file. Damage raises StoreError."""
        parts, stop = [], min(offset + size, self.size)
        with self._lock:
            try:
                while offset < stop:
                    number, inside = divmod(offset, BLOCK_BYTES)
                    parts.append(self._block(number)[inside : inside + stop - offset])
                    offset += len(parts[-1])
            except StoreError as error:
                raise StoreError(cannot_regenerate(self._record.path, error)) from None
        return b"".join(parts)

    def close(self) -> None:
        with self._lock:
            if self._stream:
                self._stream.close()
            self._stream = None
            self._block.cache_clear()

    def _checked_block(self, number: int) -> bytes:
        record, start = self._record, number * BLOCK_BYTES
        if self._stream is None:
            kind = WideTextStream if record.encoding else TextStream
            self._stream = kind(self._recipes, record, self._jobs)
        if self._stream.size != self.size:
            raise self._recipes.mismatch("recorded size")
        block = self._stream.read(start, min(start + BLOCK_BYTES, self.size))
        if record.encoding:  # its stream has proven all of it
            return block
        if not record.block_crcs:
            self._check_sha256(start, block)
        elif not block_matches(record.block_crcs, number, block):
            raise self._recipes.mismatch("checksum")
        return block

    def _check_sha256(self, start: int, block: bytes) -> None:
        """Proves a file of one block. In format 1 a longer one fails at its end, if it is read in order."""
        if start == self._hashed_bytes:
            self._sha256.update(block)
            self._hashed_bytes += len(block)
        if self._hashed_bytes == self.size and self._sha256.hexdigest() != self._record.sha256:
            raise self._recipes.mismatch()
