"""Names for new stores. None is ever used twice, so that a copy of the archive never sees a store change."""

import itertools

from qcvault._bulk.archive import ArchiveIndex


def names_in_use(archive: ArchiveIndex) -> set[str]:
    """The names of all stores that the archive has or once had, in lower case."""
    return {name.lower() for name in (*archive.history.stores, *archive.store_names())}


def free_name(stem: str, container: str, taken: set[str]) -> str:
    """Adds the name to `taken`, in lower case, since some file systems tell no cases apart."""
    numbered = (f"{stem}.{number}.{container}" for number in itertools.count(2))
    candidates = itertools.chain([f"{stem}.{container}"], numbered)
    name = next(candidate for candidate in candidates if candidate.lower() not in taken)
    taken.add(name.lower())
    return name
