"""The fsspec file system `qcvault`, which fsspec finds through an entry point."""

import contextlib
import errno
from typing import Any, BinaryIO

from fsspec import AbstractFileSystem

from qcvault._base.errors import UsageError
from qcvault._base.locations import locate
from qcvault._base.paths import StrPath
from qcvault._export.restore.safety import safe_mode
from qcvault._mount.files import StoredFiles


class QcvaultFileSystem(AbstractFileSystem):  # type: ignore[misc]
    """The files of a store or an archive, read-only, under the paths that `unpack` would give them.

    Parameters
    ----------
    fo : str or path-like
        The store or archive: a path or a URL. fsspec gives this name to what follows `::` in a chained
        URL such as `qcvault://run/water.cube::run.h5`.
    as_of : int, optional
        Show an archive as it was after this run.
    target_protocol : str, optional
        The protocol of `fo`, which fsspec passes for a chained URL.
    target_options : dict, optional
        Must be empty. qcvault makes its own requests, and takes S3 settings from the environment.
    **options
        Passed on to fsspec.
    """

    protocol = "qcvault"
    cachable = False  # a store may be replaced between two uses

    def __init__(
        self,
        fo: StrPath,
        as_of: int | None = None,
        target_protocol: str | None = None,
        target_options: dict[str, Any] | None = None,
        **options: Any,
    ) -> None:
        super().__init__(**options)
        if target_options:
            raise UsageError("qcvault takes no target_options; set the AWS_ environment variables instead")
        is_local = target_protocol in (None, "file", "local")
        has_scheme = str(fo).startswith(f"{target_protocol}://")
        self._files = StoredFiles.at(
            locate(fo if is_local or has_scheme else f"{target_protocol}://{fo}"), as_of
        )

    def close(self) -> None:
        """Close the stores that are open."""
        self._files.close()

    def ls(self, path: str, detail: bool = True, **_: Any) -> list[Any]:
        """List a folder.

        Parameters
        ----------
        path : str
            The folder; "" is the top.
        detail : bool
            Give what `info` does for each member, and not only its path.
        """
        path = self._strip_protocol(path)
        node = self._files.tree.resolve(path)
        paths = [path]
        if node.type == "folder":
            paths = [f"{path}/{name}".lstrip("/") for name in self._files.tree.children(node.path)]
        return [self._describe(member, through_folder_link=False) for member in paths] if detail else paths

    def info(self, path: str, **_: Any) -> dict[str, Any]:
        """Describe a file or folder, or what a link leads to.

        Parameters
        ----------
        path : str
            Its path in the store.
        """
        return self._describe(self._strip_protocol(path), through_folder_link=True)

    @classmethod
    def _strip_protocol(cls, path: str) -> Any:
        stripped = super()._strip_protocol(path)
        return stripped.lstrip("/") if isinstance(stripped, str) else stripped

    def _open(self, path: str, mode: str = "rb", **_: Any) -> BinaryIO:
        if mode != "rb":
            raise OSError(errno.EROFS, "A store can only be read", path)
        node = self._files.tree.resolve(path)
        file = self._files.open_node(node)
        file.size = node.size  # type: ignore[attr-defined]  # fsspec expects it of every file
        return file

    def _describe(self, path: str, through_folder_link: bool) -> dict[str, Any]:
        """A listing does not pass a link for a folder, since a walk could then go round in circles."""
        tree = self._files.tree
        folder, _, name = path.rpartition("/")
        node = own = tree.node(f"{tree.resolve(folder).path}/{name}".strip("/"))
        with contextlib.suppress(OSError):  # a link may lead nowhere
            node = tree.resolve(own.path)
        if node.type == "folder" and not through_folder_link:
            node = own
        return {
            "name": path,
            "type": {"file": "file", "folder": "directory", "link": "other"}[node.type],
            "size": node.size,
            "mode": safe_mode(node.type, node.mode),
            "mtime": node.mtime_ns / 1e9,
            "islink": own.type == "link",
            "destination": own.target,
        }
