"""qcvault.info"""

import os
from pathlib import Path
from typing import Any

from qcvault._base.durable import stored_size
from qcvault.store.reader import StoreReader
from qcvault.store.recipe import FileRecord


def info(store: str | os.PathLike[str]) -> dict[str, Any]:
    """What a store holds, as data that JSON can take. docs/reference/commands.md lists the keys."""
    with StoreReader(store) as reader:
        root, manifest = reader.attributes(""), reader.manifest
        groups, arrays = {}, {}
        for path, node_type in reader.walk():
            if node_type == "group":
                groups[path] = reader.attributes(path)
                continue
            array = reader.array(path)
            arrays[path] = {
                "shape": list(array.shape),
                "dtype": array.dtype.name,
                "dimensions": list(array.dimensions),
                "chunks": list(array.chunks),
                "stored_bytes": reader.stored_bytes(path),
                **array.attrs,
            }
    return {
        "path": os.fspath(store),
        **{key: root.get(key) for key in ("format", "format_version", "profile", "writer")},
        "source_bytes": sum(record.size for record in manifest.files),
        "stored_bytes": stored_size(Path(store)),
        "calculations": manifest.calculations,
        "groups": groups,
        "arrays": arrays,
        "files": [_describe(record) for record in manifest.files],
    }


def _describe(record: FileRecord) -> dict[str, Any]:
    described = {key: getattr(record, key) for key in ("path", "type", "size", "mode", "mtime_ns")}
    described |= {key: value for key in ("sha256", "target", "problem") if (value := getattr(record, key))}
    return described | {"status": "damaged" if record.problem else "ok"}
