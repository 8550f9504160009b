"""The files of a dataset that is being written."""

import math
import struct
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

import numpy as np
from numpy.typing import NDArray

from qcvault._export.formats.text import EXACT_DIGITS, as_doubles, columns, write_numbers

_Item = TypeVar("_Item")


@dataclass(frozen=True)
class DatasetFolder:
    folder: Path
    encoding: str  # text, binary or v1
    ranks: int
    subnormals: Counter[str] = field(default_factory=Counter)  # how many became zero, by the file's name

    def open(self, name: str) -> BinaryIO:
        return (self.folder / name).open("xb")

    def shares(self, items: Sequence[_Item]) -> list[Sequence[_Item]]:
        """Consecutive items for each rank, as evenly as possible."""
        cuts = [math.ceil(len(items) * rank / self.ranks) for rank in range(self.ranks + 1)]
        return [items[cuts[rank] : cuts[rank + 1]] for rank in range(self.ranks)]

    def header(self, file: BinaryIO, fields: str, *lines: Sequence[float]) -> None:
        """`fields` is the binary form, in the notation of `struct`."""
        if self.encoding == "text":
            file.write("".join(" ".join(map(str, line)) + "\n" for line in lines).encode())
        else:
            file.write(struct.pack(f"<{fields}", *(value for line in lines for value in line)))

    def values(self, file: BinaryIO, parts: Iterable[NDArray[Any]], per_line: int) -> None:
        if self.encoding == "text":
            numbers = (self._without_subnormals(as_doubles(part), file) for part in parts)
            write_numbers(file, numbers, columns(EXACT_DIGITS, per_line))
        else:
            file.writelines(as_doubles(part).data for part in parts)

    def _without_subnormals(self, numbers: NDArray[np.float64], file: BinaryIO) -> NDArray[np.float64]:
        is_subnormal = (np.abs(numbers) < np.finfo(np.float64).smallest_normal) & (numbers != 0)
        if not is_subnormal.any():
            return numbers
        self.subnormals[Path(file.name).name] += int(is_subnormal.sum())
        return np.where(is_subnormal, 0.0, numbers)


def record_size(fields: str) -> int:
    return struct.calcsize(f"<{fields}")
