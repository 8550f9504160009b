"""A checkpoint's basis and orbitals in the Molden format, written by IOData."""

from pathlib import Path

import numpy as np

from qcvault._base.errors import QcvaultError
from qcvault._base.extras import require
from qcvault._base.messages import log
from qcvault.store.views.bridges.to_iodata import wavefunction_to_iodata
from qcvault.store.views.entry import Entry
from qcvault.store.views.wavefunction import wavefunction_of

_G, _H = 4, 5  # the angular momenta of these shells


def write_molden(entry: Entry, path: Path) -> None:
    iodata, name = require("iodata", "iodata"), entry.attrs.get("source")
    wavefunction = wavefunction_of(entry)
    high = [shell for shell in wavefunction.shells if shell.momentum > _G]
    if any(shell.momentum > _H or not shell.is_pure for shell in high):
        raise QcvaultError(
            f"{name} cannot be exported as molden, because that format has no Cartesian shells beyond g "
            "and no pure ones beyond h. Export it as trexio instead."
        )
    if high:
        log.warning(f"{name} has h shells, which only some programs accept in a Molden file.")
    # Few readers follow a mix of pure and Cartesian shells. With h shells there is no other form.
    data = wavefunction_to_iodata(entry, wavefunction if high else wavefunction.unmixed())
    if not wavefunction.atoms.charges.all():
        log.warning(
            f"{name} has ghost atoms. They get the nuclear charge 0, which not every program notices, "
            "and the symbol H if they have no element."
        )
        data.atnums = np.maximum(data.atnums, 1)
    if data.mo.energies is None:  # the format needs an energy for each orbital
        data.mo.energies = np.zeros(data.mo.norb)
    try:
        iodata.dump_one(data, str(path), fmt="molden")
    except require("iodata.utils", "iodata").DumpError as error:
        if isinstance(error.__cause__, OSError):
            raise error.__cause__ from None
        raise QcvaultError(f"{name} cannot be exported as molden: {error.args[0]}") from None
