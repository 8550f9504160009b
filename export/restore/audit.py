"""Reads a whole store back, and says what is wrong with it."""

from collections.abc import Callable, Iterator

from qcvault._base.errors import StoreError
from qcvault._base.workers import Workers
from qcvault._export.restore.replay import Renderer
from qcvault.store import schema
from qcvault.store.chunks.slices import chunk_indices
from qcvault.store.reader import StoreReader


def audit(reader: StoreReader, workers: Workers, advance: Callable[[int], object] = int) -> list[str]:
    """Regenerates every file, then reads the chunks that no recipe needed."""
    problems = []
    renderer = Renderer(reader, workers)
    for record in reader.manifest.files:
        try:
            if record.type == "file":
                renderer.write(record, lambda block: advance(len(block)))
        except StoreError as error:
            problems.append(cannot_regenerate(record.path, error))
    return problems + list(_damage_below(reader, "", {*reader.manifest.arrays.items, schema.LITERALS}))


def cannot_regenerate(path: str, error: StoreError) -> str:
    return f"{error}, so {path} cannot be regenerated"


def _damage_below(reader: StoreReader, path: str, replayed: set[str]) -> Iterator[str]:
    try:
        reader.check_copies(path)
        if reader.node_type(path) == "group":
            reader.attributes(path)
            for name in reader.children(path):
                yield from _damage_below(reader, schema.join(path, name), replayed)
            return
        array = reader.array(path)
        if path not in replayed or array.attrs.get("coverage", "full") != "full":
            for index in chunk_indices(array.shape, array.chunks):
                array.read_chunk(index)
    except StoreError as error:
        yield str(error)
