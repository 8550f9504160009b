"""Which files of a tree a run takes."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

from qcvault._base.paths import matches
from qcvault._bulk.layout import SELECTION, write_atomically


@dataclass(frozen=True)
class Selection:
    include: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    tree: str = ""

    def admits(self, path: str, is_folder: bool) -> bool:
        """A folder is entered unless it is excluded, since an included file may lie below it."""
        if "/" not in path:
            return True
        if any(matches(path, pattern, top=False) for pattern in self.exclude):
            return False
        return (
            is_folder
            or not self.include
            or any(matches(path, pattern, top=False) for pattern in self.include)
        )

    def save(self, folder: Path) -> None:
        write_atomically(folder / SELECTION, [json.dumps(asdict(self))])

    @classmethod
    def load(cls, folder: Path) -> "Selection":
        """That of the last run into `folder`; everything, if there was none."""
        try:
            saved = json.loads((folder / SELECTION).read_bytes())
            return cls(tuple(saved["include"]), tuple(saved["exclude"]), saved["tree"])
        except (OSError, ValueError, TypeError, KeyError):
            return cls()
