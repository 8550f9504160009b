"""The tree that `unpack` would write, as folders that can be listed and links that can be followed."""

import errno
import os
import time
from collections import defaultdict
from collections.abc import Sequence

from qcvault._base.locations import Location
from qcvault._base.paths import parents
from qcvault._bulk.versions import Version
from qcvault._export.restore.safety import check_paths
from qcvault.store.recipe import FileRecord

Node = FileRecord | Version

_MOST_LINKS = 40  # as Linux follows


class FileTree:
    """Paths have no leading slash, and the root is "". A wrong one raises the OSError that a disk would."""

    def __init__(self, location: Location, nodes: Sequence[Node]) -> None:
        check_paths(location, nodes)
        self._nodes = {node.path: node for node in nodes}
        implied = {"", *(parent for node in nodes for parent in parents(node.path))} - self._nodes.keys()
        self._nodes |= {path: FileRecord(path, "folder", 0o755, time.time_ns()) for path in implied}
        self._children: dict[str, list[str]] = defaultdict(list)
        for path in sorted(self._nodes.keys() - {""}):
            parent, _, name = path.rpartition("/")
            self._children[parent].append(name)
        self.file_bytes = sum(node.size for node in nodes if node.type == "file")

    def __len__(self) -> int:
        return len(self._nodes)

    def node(self, path: str) -> Node:
        """Follows no link."""
        if path not in self._nodes:
            raise _error(errno.ENOENT, path)
        return self._nodes[path]

    def children(self, folder: str) -> list[str]:
        return self._children.get(folder, [])

    def resolve(self, path: str) -> Node:
        """The file or folder that `path` leads to, through links, "." and ".."."""
        node, remaining, links = self._nodes[""], path.split("/"), 0
        while remaining:
            name = remaining.pop(0)
            if node.type != "folder":
                raise _error(errno.ENOTDIR, path)
            if name == "..":
                if not node.path:
                    raise _leads_outside(path)
                node = self._nodes[node.path.rpartition("/")[0]]
            elif name not in ("", "."):
                child = self._nodes.get(f"{node.path}/{name}".removeprefix("/"))
                if child is None:
                    raise _error(errno.ENOENT, path)
                if child.type != "link":
                    node = child
                    continue
                links += 1
                if links > _MOST_LINKS:
                    raise _error(errno.ELOOP, path)
                if child.target.startswith("/"):
                    raise _leads_outside(path)
                remaining[:0] = child.target.split("/")
        return node


def _error(code: int, path: str) -> OSError:
    return OSError(code, os.strerror(code), path)


def _leads_outside(path: str) -> OSError:
    return FileNotFoundError(errno.ENOENT, "The path or a link on it leads outside what was packed", path)
