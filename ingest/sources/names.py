"""What the name of a file says about its being compressed."""

# By suffix: the compression, and what replaces the suffix in the name of the content.
_SUFFIXES = {
    ".gz": ("gzip", ""),
    ".tgz": ("gzip", ".tar"),
    ".bz2": ("bzip2", ""),
    ".tbz": ("bzip2", ".tar"),
    ".tbz2": ("bzip2", ".tar"),
    ".xz": ("xz", ""),
    ".txz": ("xz", ".tar"),
    ".zst": ("zstd", ""),
    ".tzst": ("zstd", ".tar"),
}


def compression_of(path: str) -> str:
    """The name of the compression that the suffix stands for; empty if there is none."""
    return _SUFFIXES.get(_suffix(path), ("", ""))[0]


def content_name(path: str) -> str:
    """The path of a compressed file's content; for any other file, its own."""
    if _suffix(path) not in _SUFFIXES:
        return path
    return path.rpartition(".")[0] + _SUFFIXES[_suffix(path)][1]


def is_tar_name(path: str) -> bool:
    """Whether it names a tar archive, compressed or not."""
    return _suffix(content_name(path)) == ".tar"


def is_compressed_name(path: str) -> bool:
    """Tar archives count too."""
    return _suffix(path) in _SUFFIXES or _suffix(path) == ".tar"


def _suffix(path: str) -> str:
    return path[path.rfind(".") :].lower()
