"""The files of a dataset that is being written."""

import struct
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

from numpy.typing import NDArray

from qcvault._export.formats.text import EXACT_DIGITS, as_doubles, columns, write_numbers

_Item = TypeVar("_Item")


@dataclass(frozen=True)
class DatasetFolder:
    folder: Path
    encoding: str  # text, binary or v1
    ranks: int

    def open(self, name: str) -> BinaryIO:
        return (self.folder / name).open("xb")

    def shares(self, items: Sequence[_Item]) -> list[Sequence[_Item]]:
        """Consecutive items for each rank, the first ranks taking any more."""
        cuts = [-(-len(items) * rank // self.ranks) for rank in range(self.ranks + 1)]
        return [items[cuts[rank] : cuts[rank + 1]] for rank in range(self.ranks)]

    def header(self, file: BinaryIO, fields: str, *lines: Sequence[float]) -> None:
        """`fields` is the binary form, in the notation of `struct`."""
        if self.encoding == "text":
            file.write("".join(" ".join(map(str, line)) + "\n" for line in lines).encode())
        else:
            file.write(struct.pack(f"<{fields}", *(value for line in lines for value in line)))

    def values(self, file: BinaryIO, parts: Iterable[NDArray[Any]], per_line: int) -> None:
        if self.encoding == "text":
            write_numbers(file, parts, columns(EXACT_DIGITS, per_line))
        else:
            file.writelines(as_doubles(part).data for part in parts)
