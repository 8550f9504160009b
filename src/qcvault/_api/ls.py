"""qcvault.ls"""

from collections.abc import Iterable, Iterator
from typing import Any

from qcvault._base.errors import UsageError
from qcvault._base.locations import Location, local_path, locate
from qcvault._base.messages import log
from qcvault._base.paths import StrPath, matches
from qcvault._bulk.archive import ArchiveIndex, is_archive
from qcvault._bulk.filters import column_named, condition_filter, element_filter, select, sort_rows
from qcvault._bulk.listing import Listing
from qcvault._bulk.lock import locked
from qcvault._bulk.rows import CALCULATION_COLUMNS, FILE_COLUMNS, Row, rows_of_archive, rows_of_store
from qcvault._bulk.upkeep import save_catalogue


def ls(
    folder: StrPath,
    *,
    files: bool = False,
    all_versions: bool = False,
    kind: str | None = None,
    element: str | Iterable[str] = (),
    path: str | None = None,
    where: str | Iterable[str] = (),
    sort: str = "path",
    reverse: bool = False,
    rebuild: bool = False,
) -> list[dict[str, Any]]:
    """List the calculations or the files in an archive or a store.

    Parameters
    ----------
    folder : path or URL
        A folder of stores, which is listed from its catalogue, or a single store.
    files : bool
        List every file and link, in place of the calculations.
    all_versions : bool
        List the old versions in an archive too. Each row then says whether it is `current`.
    kind : str, optional
        Only calculations of this kind, such as "cube" or "fchk"; "unparsed" gives the damaged files,
        including those of which a part was parsed.
    element : str or several, optional
        Only calculations that hold all these elements.
    path : str, optional
        Only paths that match this pattern.
    where : str or several, optional
        Only rows that meet all these conditions, such as "gap > 2" or "method = RHF". A column goes
        by its key in the result, or by its heading in the table that ``qcvault ls`` prints.
    sort : str
        The column to sort by.
    reverse : bool
        Sort from the largest value down.
    rebuild : bool
        Write the archive's catalogue anew from its stores first.

    Returns
    -------
    list of dict
        A calculation has `path`, `kind`, `formula`, `method`, `basis`, `source_bytes`, `stored_bytes`,
        `ratio`, `status`, `store` and `run`. Its `energy` in hartree, `charge`, `multiplicity`, `atoms` and
        `gap` in eV are None where they are not known. A file has `path`, `type`, `size`, `sha256`, `target`,
        `mtime_ns`, `status`, `store` and `run`. `stored_bytes` is an estimate: the bytes of a store are
        shared out among its files by their sizes, so `ratio` is that of the whole store.
    """
    location, columns = locate(folder), FILE_COLUMNS if files else CALCULATION_COLUMNS
    elements = [element] if isinstance(element, str) else list(element)
    if files and (kind or elements):
        raise UsageError("a kind or an element selects calculations, so it cannot be used with --files")
    sort = column_named(sort, columns)
    filters = [condition_filter(each, columns) for each in ([where] if isinstance(where, str) else where)]
    if elements:
        filters.append(element_filter(elements))
    if is_archive(location):
        rows = rows_of_archive(_open_archive(location, rebuild, not files), files, all_versions)
    else:
        rows = _list_store(location, files, all_versions)
    named = (r for r in rows if _is_of_kind(r, kind) and (path is None or matches(r["path"], path)))
    return sort_rows(select(named, filters, "file" if files else "calculation"), sort, reverse)


def _is_of_kind(row: Row, kind: str | None) -> bool:
    return kind in (None, row.get("kind")) or (kind == "unparsed" and row["status"] == "damaged")


def _open_archive(location: Location, rebuild: bool, needs_facts: bool) -> ArchiveIndex:
    if rebuild:
        with locked(local_path(location)):
            archive = ArchiveIndex(location, reread=True)
            save_catalogue(archive)
    else:
        archive = ArchiveIndex(location)
    if needs_facts:
        archive.add_facts()
    for problem in archive.problems().values():
        log.warning(problem)
    return archive


def _list_store(location: Location, files: bool, all_versions: bool) -> Iterator[Row]:
    store = Listing.of(location.name, location)
    if not files:
        store.add_facts(location)
    rows = rows_of_store(store, files)
    return (row | {"current": True} for row in rows) if all_versions else rows
