"""Writes a new file so that its long runs of zeros take no room on the disk."""

import os

import numpy as np

_PAGE_BYTES = 4096


class SparseFile:
    """Pages that hold only zeros are skipped, and so become holes.

    A store does not record where the holes were, so this also makes holes where the original had zeros.
    """

    def __init__(self, descriptor: int) -> None:
        self._descriptor, self._size = descriptor, 0

    def write(self, block: memoryview) -> None:
        done = 0
        for start, stop in _zero_pages(block, -self._size % _PAGE_BYTES):
            self._put(block[done:start], self._size + done)
            done = stop
        self._put(block[done:], self._size + done)
        self._size += len(block)

    def finish(self) -> None:
        """Gives the file its length, which a hole at the end does not."""
        if os.fstat(self._descriptor).st_size < self._size:
            os.ftruncate(self._descriptor, self._size)

    def _put(self, data: memoryview, offset: int) -> None:
        while data:
            written = os.pwrite(self._descriptor, data, offset)
            data, offset = data[written:], offset + written


def _zero_pages(block: memoryview, first_page: int) -> list[list[int]]:
    """The start and stop of each run of whole pages of zeros. Pages begin at the offset `first_page`."""
    count = max(0, len(block) - first_page) // _PAGE_BYTES
    pages = np.frombuffer(block[first_page:][: count * _PAGE_BYTES], np.uint64).reshape(
        count, _PAGE_BYTES // 8
    )
    if pages[:, 0].all():  # as in any text, which is then not looked at further
        return []
    edges = np.flatnonzero(np.diff(~pages.any(axis=1), prepend=False, append=False))
    runs: list[list[int]] = (first_page + edges * _PAGE_BYTES).reshape(-1, 2).tolist()
    return runs
