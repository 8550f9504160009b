"""Makes the dense codec available to other libraries."""

import os
from pathlib import Path

from qcvault import _native


def plugin_path() -> Path:
    """Find the HDF5 filter with which any HDF5 program can read dense stores.

    Returns
    -------
    pathlib.Path
        The folder to put in the environment variable ``HDF5_PLUGIN_PATH``.
    """
    return Path(_native.__file__).with_name("hdf5_plugin")


def register_codecs() -> None:
    """Let plain h5py read dense stores in this process. zarr-python finds the codec by itself."""
    from h5py import h5pl

    folder = os.fsencode(plugin_path())
    if folder not in map(h5pl.get, range(h5pl.size())):
        h5pl.prepend(folder)
