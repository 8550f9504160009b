"""What the name of a file says about its being compressed."""

_COMPRESSED = (".gz", ".bz2", ".xz", ".zst")
_TAR = (".tar", ".tgz", ".tbz", ".tbz2", ".txz", ".tzst")


def is_compressed_name(path: str) -> bool:
    """Tar archives count too."""
    return path.lower().endswith(_COMPRESSED + _TAR)


def content_name(path: str) -> str:
    """The path of a compressed file's content; for any other file, its own."""
    return path.rpartition(".")[0] if path.lower().endswith(_COMPRESSED) else path


def is_tar_name(path: str) -> bool:
    return content_name(path).lower().endswith(_TAR)
