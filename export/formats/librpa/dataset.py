"""A whole dataset folder: the large families from the arrays, the other files carried along."""

import os
import re
from functools import partial
from pathlib import Path

from qcvault._base.errors import QcvaultError, UsageError
from qcvault._base.messages import count, listing, log
from qcvault._base.workers import Workers
from qcvault._export.formats.librpa import derived
from qcvault._export.formats.librpa.carried import REWRITTEN_PARTS, Carrier
from qcvault._export.formats.librpa.matrices import MatrixWriter
from qcvault._export.formats.librpa.orbitals import write_eigenvectors, write_velocity
from qcvault._export.formats.librpa.originals import Originals
from qcvault._export.formats.librpa.output import DatasetFolder
from qcvault._export.formats.librpa.ri import write_ri
from qcvault._specs import librpa
from qcvault._specs.librpa import PARTS, PYATB_FOLDER
from qcvault.store.views.entry import Entry

_PREFIXES = "|".join(PARTS[part].default_name for part in REWRITTEN_PARTS)
_FAMILY_FILE = re.compile(rf"({_PREFIXES})(_(iq_)?\d+(_rank\d+)?\.(txt|dat|bin))?")


def write_dataset(entry: Entry, folder: Path, *, final: Path, encoding: str, ranks: int = 1) -> None:
    """`final` is where `folder` will be moved."""
    if ranks < 1:
        raise UsageError("the number of ranks must be at least 1")
    if entry.kind != "librpa":
        raise QcvaultError(
            f"only a LibRPA dataset can be exported as one, and this calculation is of the kind {entry.kind}"
        )
    with Workers() as workers:
        originals = Originals(entry, workers)
        is_pyatb = librpa.is_pyatb([originals.folder], originals.parts)
        small_files = derived.files_for_v1(entry) if encoding == "v1" and not is_pyatb else {}
        ranks = _ranks_for_v1(entry, ranks) if encoding == "v1" else ranks
        replaced = {"": _write_families(entry, DatasetFolder(folder, encoding, ranks), is_pyatb)}
        pyatb = originals.inner_dataset(PYATB_FOLDER)
        if pyatb is not None:
            output = DatasetFolder(folder / PYATB_FOLDER, encoding, ranks)
            replaced[PYATB_FOLDER] = _write_families(pyatb, output, is_pyatb=True)
        for part, lines in small_files.items():
            (folder / PARTS[part].default_name).write_text("".join(f"{line}\n" for line in lines))
            replaced[""].add(part)
        if "basis_orbital" in small_files:
            replaced[""] |= {"basis", "basis_shrunk"}  # the older files that the new ones stand for
        Carrier(originals, replaced).carry(folder, encoding, os.path.abspath(final))
    _check_nothing_else_is_lost(final, folder)


def _check_nothing_else_is_lost(old: Path, new: Path) -> None:
    """Replacing a folder may drop the files of its other encoding, and no others."""
    if not old.is_dir():
        return
    for path in old.rglob("*"):
        if not os.path.lexists(new / path.relative_to(old)) and not _FAMILY_FILE.fullmatch(path.name):
            raise QcvaultError(
                f"{path} is not part of the export and would be lost, so {old} is not replaced"
            )


def _ranks_for_v1(entry: Entry, ranks: int) -> int:
    """The driver crashes on a v1 file of RI coefficients that has no blocks."""
    pairs = min(
        (len(getattr(entry, group).pairs) for group in librpa.RI_BASES if group in entry), default=ranks
    )
    if pairs < ranks:
        log.warning(
            f"the export is split over {count(pairs, 'rank')} and not {ranks}, because the driver needs at "
            "least one atom pair in each v1 file of RI coefficients"
        )
    return min(pairs, ranks)


def _write_families(entry: Entry, output: DatasetFolder, is_pyatb: bool) -> set[str]:
    """Returns the parts that it has written."""
    _check_whole(entry)
    output.folder.mkdir()
    sizes, parts = derived.atom_sizes(entry), set()
    for group in librpa.RI_BASES:
        if group in entry:
            ri = getattr(entry, group)
            atoms = max(len(sizes.get("orbital", ())), *map(max, ri.pairs))
            write_ri(ri, PARTS[group].default_name, atoms, output)
            parts.add(group)

    def sizes_adding_up_to(total: int) -> list[int]:
        found = next((sizes[b] for b in ("aux_shrunk", "aux") if b in sizes and sum(sizes[b]) == total), [])
        if output.encoding == "v1" and not found:
            raise derived.lacking(f"each atom's share of the {total} auxiliary functions")
        return found

    for kind in librpa.MATRIX_FAMILIES:
        if "coulomb" in entry and any(f"{k}/{kind}" in entry.coulomb for k in entry.coulomb.kpoints):
            weight = partial(derived.coulomb_weight, entry, kind=kind)
            MatrixWriter(entry.coulomb, kind, sizes_adding_up_to, weight, output).write(
                PARTS[kind].default_name
            )
            parts.add(kind)
    if "orbitals/coefficients" in entry:
        write_eigenvectors(entry.orbitals, output, is_pyatb)
        parts.add("eigenvectors")
        if "orbitals/velocity" in entry:
            write_velocity(entry.orbitals, entry.orbitals.coefficients.shape[-1], output)
            parts.add("velocity")
    if output.subnormals:
        log.warning(
            f"{listing(output.subnormals, 3)}: qcvault wrote zero for "
            f"{count(output.subnormals.total(), 'subnormal number')} (smaller than 2.2e-308), "
            "because the driver stops at such a number in text"
        )
    return parts


def _check_whole(entry: Entry) -> None:
    paths = [f"orbitals/{name}" for name in ("coefficients", "velocity", "momentum")]
    if "coulomb" in entry:
        paths += [f"coulomb/{k}/{kind}" for k in entry.coulomb.kpoints for kind in librpa.MATRIX_FAMILIES]
    for path in paths:
        if path in entry and entry[path].attrs.get("coverage") == "partial":
            raise QcvaultError(f"/{path} is incomplete, because files were missing when it was packed")
