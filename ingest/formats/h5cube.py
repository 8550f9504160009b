"""Files written by h5cube. Their logarithms are rounded, so the file itself is kept beside the arrays."""

import contextlib
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from qcvault._base.errors import DamagedSourceError, QcvaultError
from qcvault._base.messages import explain
from qcvault.ingest import limits
from qcvault.ingest.formats.cube.header import atom_columns, length_units, warn_about_header
from qcvault.ingest.formats.frames import Frame, describe_frame
from qcvault.ingest.pipeline.plan import Confidence, Plan, PlannedArray
from qcvault.ingest.sources.source import Source, SourceFile, decode_text
from qcvault.store.chunks.slices import Region

_SLAB_VALUES = 1 << 22
_MOST_EXPANSION = 100_000


def recognise(name: str, head: bytes) -> Confidence:
    is_hdf5 = head.startswith(b"\x89HDF")
    if name.lower().endswith(".h5cube"):
        return Confidence.SURE if is_hdf5 else Confidence.NAME_ONLY
    return Confidence.MAYBE if is_hdf5 and b"COMMENT1" in head else Confidence.NO


def read(source: Source, plan: Plan) -> None:
    with _opened(source) as file:
        title, comment = (_text(_small(file, name)[()]) for name in ("COMMENT1", "COMMENT2"))
        atom_count = int(_small(file, "NATOMS").item())
        axes = np.array([_small(file, f"{axis}AXIS").reshape(4) for axis in "XYZ"], np.float64)
        signed_counts = [int(count) for count in axes[:, 0]]
        counts = [abs(count) for count in signed_counts]
        ids = [int(number) for number in _small(file, "DSET_IDS").flat] if atom_count < 0 else []
        shape = (*counts, len(ids)) if atom_count < 0 else tuple(counts)
        if not file["SIGNS"].shape == file["LOGDATA"].shape == shape or 0 in shape:
            raise ValueError(f"SIGNS and LOGDATA should have the shape {shape}")
        if file["LOGDATA"].size > _MOST_EXPANSION * source.size:
            raise ValueError("LOGDATA is larger than the file can hold")
        origin = _small(file, "ORIGIN").astype(np.float64).reshape(3)
        atoms = _small(file, "GEOM").astype(np.float64).reshape(abs(atom_count), 5)

    units = length_units(signed_counts, plan.options)
    frame = Frame(
        (title, comment), counts, units, origin.tolist(), axes[:, 1:], atoms[:, 2:], atom_columns(atoms)
    )
    frame.ids = ids
    warn_about_header(frame, signed_counts, source, plan)
    describe_frame(frame, plan)
    plan.arrays["grid/values"] = PlannedArray(
        (len(ids) or 1, *counts), "float64", computed=partial(_slabs, source)
    )


@contextlib.contextmanager
def _opened(source: Source) -> Iterator[Any]:
    import h5py

    try:
        with h5py.File(SourceFile(source), "r") as file:
            for name in file:
                if not isinstance(file.get(name, getlink=True), h5py.HardLink) or file[name].external:
                    raise ValueError(f"{name} refers to data elsewhere")
            yield file
    except QcvaultError:
        raise
    except Exception as error:
        raise DamagedSourceError(source.label, "", f"damaged h5cube file: {explain(error)}") from None


def _small(file: Any, name: str) -> Any:
    if file[name].size > 5 * limits.ATOMS:
        raise ValueError(f"{name} is beyond the limits")
    return np.asarray(file[name][()])


def _text(value: Any) -> str:
    return (decode_text(value) if isinstance(value, bytes) else str(value)).strip()


def _slabs(source: Source) -> Iterator[Region]:
    with _opened(source) as file:
        logarithms = file["LOGDATA"]
        step = max(1, _SLAB_VALUES * len(logarithms) // logarithms.size)
        for x in range(0, len(logarithms), step):
            values = file["SIGNS"][x : x + step] * 10.0 ** logarithms[x : x + step].astype(np.float64)
            yield Region((0, x, 0, 0), (1, 1, 1, 1), np.moveaxis(values.reshape(*values.shape[:3], -1), 3, 0))
