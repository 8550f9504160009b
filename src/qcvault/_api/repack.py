"""qcvault.repack"""

import math
import time
from pathlib import Path

from qcvault import __version__
from qcvault._api.results import PackResult
from qcvault._base.durable import stored_size
from qcvault._base.errors import PartialFailure
from qcvault._base.paths import StrPath
from qcvault._base.progress import Advance, progress_bar
from qcvault._base.staging import publish, staged_output
from qcvault._base.workers import Workers
from qcvault._config import PROFILES, load_config
from qcvault._export.restore.audit import audit
from qcvault.store.chunks.slices import Region, chunk_extent, chunk_indices
from qcvault.store.reader import StoreReader
from qcvault.store.writer import StoreWriter, check_output

_OWN_ATTRIBUTES = ("format", "format_version", "profile", "writer")


def repack(
    store: StrPath,
    output: StrPath,
    *,
    profile: str | None = None,
    config: StrPath | None = None,
    jobs: int | None = None,
    force: bool = False,
    progress: bool = False,
) -> PackResult:
    """Copy a store into another container or profile; by default the profile stays.

    The copy is verified before it gets its name, so `output` may be `store` itself, with `force`.
    """
    started, output = time.perf_counter(), Path(output)
    check_output(output, force)
    with StoreReader(store) as reader:
        present = str(reader.attributes("").get("profile"))
        settings = load_config(
            config, profile, jobs, default_profile=present if present in PROFILES else PROFILES[0]
        )
        sizes = [record.size for record in reader.manifest.files if record.type == "file"]
        nodes = list(reader.walk())
        arrays = (reader.array(path) for path, node_type in nodes if node_type == "array")
        work = sum(sizes) + sum(math.prod(array.shape) * array.dtype.itemsize for array in arrays)
        with (
            staged_output(output) as staged,
            Workers(settings.jobs) as workers,
            progress_bar(progress, "repack", work) as advance,
        ):
            with StoreWriter(staged, settings.profile, workers.jobs, __version__) as writer:
                for path, node_type in nodes:
                    if node_type == "array":
                        _copy_array(reader, writer, path, workers, advance)
                    else:
                        attributes = reader.attributes(path).items()
                        writer.add_group(
                            path, {k: v for k, v in attributes if path or k not in _OWN_ATTRIBUTES}
                        )
                writer.finish()
            with StoreReader(staged) as copy:
                if problems := audit(copy, workers, advance):
                    raise PartialFailure(f"{store}: its copy does not verify, and was not kept", problems)
            publish(staged, output, force)
    seconds = time.perf_counter() - started
    return PackResult(output, settings.profile.name, len(sizes), sum(sizes), stored_size(output), seconds)


def _copy_array(
    reader: StoreReader, writer: StoreWriter, path: str, workers: Workers, advance: Advance
) -> None:
    array = reader.array(path)
    indices = list(chunk_indices(array.shape, array.chunks))
    if len(indices) <= 1:
        values = array[...]
        writer.add_table(path, values, array.attrs)
        advance(values.nbytes)
        return
    assembler = writer.add_array(path, array.shape, array.dtype, array.attrs)
    for index, chunk in zip(indices, workers.map(array.read_chunk, indices), strict=True):
        values = chunk[tuple(map(slice, chunk_extent(array.shape, array.chunks, index)))]
        origin = tuple(i * edge for i, edge in zip(index, array.chunks, strict=True))
        assembler.put([Region(origin, (1,) * array.ndim, values)])
        advance(values.nbytes)
    writer.close_arrays(wait=False)
