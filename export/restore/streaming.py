"""A file's bytes by position: just what is asked for, and further ahead while a reader goes straight on."""

import bisect
import codecs
import hashlib
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor

from qcvault._base.errors import StoreError
from qcvault._export.restore.excerpts import Excerpt, Excerpts
from qcvault._export.restore.replay import Recipes
from qcvault.store.recipe import FileRecord

_STEP_BYTES = 2 << 20  # rendered at a time for a reader that has gone straight on for as long
_WIDE_STEP_BYTES = 1 << 18


class TextStream:
    """What the recipe gives. For one thread at a time; `jobs` others render ahead, unless that is 1."""

    def __init__(self, recipes: Recipes, record: FileRecord, jobs: int) -> None:
        self._excerpts, self._jobs = Excerpts(recipes, record), jobs
        self.size = self._excerpts.size
        self._current = Excerpt(0, memoryview(b""))
        self._straight_from = 0  # where the reader last jumped to
        self._pool = ThreadPoolExecutor(jobs, "qcvault")
        self._ahead: deque[Future[Excerpt]] = deque()
        self._ahead_stop = 0

    def read(self, start: int, stop: int) -> bytes:
        parts = []
        while start < stop:
            if not self._current.start <= start < self._current.stop:
                self._current = self._excerpt_from(start, stop)
            parts.append(self._current.text[start - self._current.start : stop - self._current.start])
            start += len(parts[-1])
        return b"".join(parts)

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)

    def _excerpt_from(self, start: int, stop: int) -> Excerpt:
        if start != self._current.stop:
            self._start_anew(start)
        if start - self._straight_from >= _STEP_BYTES:
            try:
                return self._next_step(start)
            except StoreError:  # the damage may lie beyond the bytes that were asked for
                self._start_anew(start)
            except BaseException:
                self._start_anew(start)
                raise
        return self._excerpts.render(start, stop)

    def _next_step(self, start: int) -> Excerpt:
        """Steps end where segments do, so that no segment is rendered twice."""
        if self._jobs == 1:
            return self._excerpts.render(start, self._excerpts.segment_end(start + _STEP_BYTES))
        if self._ahead:
            start = self._ahead_stop
        while len(self._ahead) <= self._jobs and start < self.size:
            self._ahead_stop = self._excerpts.segment_end(start + _STEP_BYTES)
            self._ahead.append(self._pool.submit(self._excerpts.render, start, self._ahead_stop))
            start = self._ahead_stop
        return self._ahead.popleft().result()

    def _start_anew(self, position: int) -> None:
        self._straight_from = position
        while self._ahead:
            self._ahead.pop().cancel()


class WideTextStream:
    """A UTF-16 file. Its recipe gives UTF-8, so only going through all of it tells where a byte lies.

    That first pass proves the file's SHA-256 as well.
    """

    def __init__(self, recipes: Recipes, record: FileRecord, jobs: int) -> None:
        self._narrow, self._encoding = TextStream(recipes, record, jobs), record.encoding
        self._narrow_starts, self._wide_starts = [0], [0]  # of the same characters
        decoder, digest = codecs.getincrementaldecoder("utf-8")("replace"), hashlib.sha256()
        for start in range(0, self._narrow.size, _WIDE_STEP_BYTES):
            stop = min(start + _WIDE_STEP_BYTES, self._narrow.size)
            wide = decoder.decode(self._narrow.read(start, stop)).encode(self._encoding)
            digest.update(wide)
            unfinished_character, _ = decoder.getstate()
            self._narrow_starts.append(stop - len(unfinished_character))
            self._wide_starts.append(self._wide_starts[-1] + len(wide))
        if digest.hexdigest() != record.sha256:
            raise recipes.mismatch()
        self.size = self._wide_starts[-1]

    def read(self, start: int, stop: int) -> bytes:
        first = bisect.bisect_right(self._wide_starts, start) - 1
        last = bisect.bisect_left(self._wide_starts, stop)
        narrow = self._narrow.read(self._narrow_starts[first], self._narrow_starts[last])
        wide = narrow.decode(errors="replace").encode(self._encoding)
        return wide[start - self._wide_starts[first] : stop - self._wide_starts[first]]

    def close(self) -> None:
        self._narrow.close()
