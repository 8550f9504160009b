"""A whole dataset folder: the large families from the arrays, the other files carried along."""

import os
import posixpath
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from qcvault._base.errors import QcvaultError, UsageError
from qcvault._base.messages import log
from qcvault._base.workers import Workers
from qcvault._export.formats.librpa import derived
from qcvault._export.formats.librpa.matrices import MatrixWriter
from qcvault._export.formats.librpa.orbitals import write_eigenvectors, write_velocity
from qcvault._export.formats.librpa.output import DatasetFolder
from qcvault._export.formats.librpa.ri import write_ri
from qcvault._export.restore.destination import Destination, check_paths
from qcvault._export.restore.replay import Renderer
from qcvault.store import schema
from qcvault.store.recipe import UNUSED, FileRecord
from qcvault.store.views.entry import Entry

_PYATB = "pyatb_librpa_df"
_RI = {"ri": "Cs_data", "ri_shrunk": "Cs_shrinked_data"}
_MATRICES = {"bare": "coulomb_mat", "cut": "coulomb_cut", "shrink": "shrink_sinvS"}
_REWRITTEN = (*_RI.values(), *_MATRICES.values(), "KS_eigenvector", "velocity_matrix")
_FAMILY_FILE = re.compile(rf"({'|'.join(_REWRITTEN)})(_(iq_)?\d+(_rank\d+)?\.(txt|dat|bin))?")
_NUMBERED = ("band_KS_eigenvalue_k", "band_KS_eigenvector_k", "band_vxc_k")
_KEEP_THEIR_NAME = ("", "xc_matr", "mommat_ks_kpt")
_OLD_BASIS_FILES = ("basis_out", "basis_out_shrink")
_NAME_SETTING = re.compile(
    rb"^(?=[ \t]*(prefix_(ri|lri|shrink|coul|eig)\w*|fn_\w+|version_\w+_reader|input_preset)[ \t]*=)",
    re.I | re.M,
)


def write_dataset(entry: Entry, folder: Path, encoding: str, ranks: int = 1) -> None:
    if ranks < 1:
        raise UsageError("the number of ranks must be at least 1")
    if entry.kind != "librpa":
        raise QcvaultError(
            f"only a LibRPA dataset can be exported as one, and this calculation is a {entry.kind}"
        )
    reader = entry._reader
    paths = {
        schema.entry_group(c["entry"]): c["path"]
        for c in reader.manifest.calculations
        if c["kind"] == "librpa"
    }
    own_folder = paths[entry._path]
    roles = {record.role for record in reader.manifest.files if posixpath.dirname(record.path) == own_folder}
    main_roles = {"stru_out", *_RI.values(), *_MATRICES.values()}
    is_like_pyatb = bool(roles & {"k_path_info", "velocity_matrix"}) and roles.isdisjoint(main_roles)
    is_pyatb = posixpath.basename(own_folder) == _PYATB or is_like_pyatb
    small_files = derived.files_for_v1(entry) if encoding == "v1" and not is_pyatb else {}
    folder.mkdir()
    written = {"": _write_families(entry, DatasetFolder(folder, encoding, ranks), is_pyatb)}
    for group in (group for group, path in paths.items() if path == posixpath.join(own_folder, _PYATB)):
        (folder / _PYATB).mkdir()
        written[_PYATB] = _write_families(
            Entry(reader, group), DatasetFolder(folder / _PYATB, encoding, ranks), True
        )
    for name, lines in small_files.items():
        (folder / name).write_text("".join(f"{line}\n" for line in lines))
    outdated = {*small_files, *(_OLD_BASIS_FILES if "basis_wfc_out" in small_files else ())}
    _carry_along(entry, list(_carried(entry, own_folder, written, outdated)), folder)


def check_nothing_else_is_lost(old: Path, new: Path) -> None:
    """Replacing a folder may drop the files of its other encoding, and no others."""
    for path in old.rglob("*") if old.is_dir() else ():
        is_replaced = os.path.lexists(new / path.relative_to(old)) or _FAMILY_FILE.fullmatch(path.name)
        if not is_replaced:
            raise QcvaultError(f"{path}: is no part of the export, so {old} is not replaced")


def _write_families(entry: Entry, output: DatasetFolder, is_pyatb: bool) -> set[str]:
    """Returns the roles of the files that it has replaced."""
    _check_whole(entry)
    sizes, roles = derived.atom_sizes(entry), set()
    for group, prefix in _RI.items():
        if group in entry:
            ri = getattr(entry, group)
            write_ri(ri, prefix, max(len(sizes.get("orbital", ())), *map(max, ri.pairs)), output)
            roles.add(prefix)

    def sizes_adding_up_to(total: int) -> list[int]:
        found = next((sizes[b] for b in ("aux_shrunk", "aux") if b in sizes and sum(sizes[b]) == total), [])
        if output.encoding == "v1" and not found:
            raise derived.lacking(f"each atom's share of the {total} auxiliary functions")
        return found

    for kind, prefix in _MATRICES.items():
        if "coulomb" in entry and any(f"{k}/{kind}" in entry.coulomb for k in entry.coulomb):
            weight = partial(derived.coulomb_weight, entry, kind=kind)
            MatrixWriter(entry.coulomb, kind, sizes_adding_up_to, weight, output).write(prefix)
            roles.add(prefix)
    if "orbitals/coefficients" in entry:
        write_eigenvectors(entry.orbitals, output, is_pyatb)
        roles.add("KS_eigenvector")
        if "orbitals/velocity" in entry:
            write_velocity(entry.orbitals, entry.orbitals.coefficients.shape[-1], output)
            roles.add("velocity_matrix")
    return roles


def _check_whole(entry: Entry) -> None:
    for group in filter(entry.__contains__, ("orbitals", "coulomb")):
        for path, node_type in entry._reader.walk(entry._child(group)):
            if node_type == "array" and entry._reader.array(path).attrs.get("coverage") == "partial":
                raise QcvaultError(f"/{path} is incomplete, since files were missing when it was packed")


def _carried(
    entry: Entry, own_folder: str, written: dict[str, set[str]], outdated: set[str]
) -> Iterator[FileRecord]:
    """The other files, with their new paths: small ones take their default names."""
    for record in entry._reader.manifest.files:
        if own_folder and not record.path.startswith(f"{own_folder}/"):
            continue
        path, role = record.path[len(own_folder) :].lstrip("/"), record.role
        folder, name = posixpath.split(path)
        if folder in written:
            if role == UNUSED or role in written[folder] or (role in outdated and not folder):
                continue
            if role in _REWRITTEN or record.problem:
                raise QcvaultError(f"{record.path} was kept unparsed, so the dataset would be incomplete")
            if role in _NUMBERED:
                name = f"{role}_{int(re.findall('[0-9]+', name)[-1]):05d}.txt"
            elif role not in _KEEP_THEIR_NAME:
                name = role
        elif (folder, role) == ("OUT.ABACUS", "vxc_out"):
            yield replace(record, path=role)
        yield replace(record, path=posixpath.join(folder, name))


def _carry_along(entry: Entry, records: list[FileRecord], folder: Path) -> None:
    check_paths(entry._reader.path, records)
    with Workers() as workers, Destination(folder, force=False) as target:
        renderer = Renderer(entry._reader, workers)
        for record in records:
            if record.type != "folder" and os.path.lexists(folder / record.path):
                log.warning(f"{record.path}: left out, since a new file has its name")
            else:
                target.restore(record, renderer.write)
    settings = folder / "librpa.in"
    if (
        settings.is_file()
        and not settings.is_symlink()
        and _NAME_SETTING.search(text := settings.read_bytes())
    ):
        settings.unlink()  # it may be read-only
        settings.write_bytes(_NAME_SETTING.sub(b"# ", text))
        log.warning("librpa.in: its file names are commented out, since the export has the default ones")
