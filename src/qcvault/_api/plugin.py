"""Makes the dense codec available to other libraries."""

import os
from pathlib import Path

from qcvault import _native


def plugin_path() -> Path:
    """The folder to put in HDF5_PLUGIN_PATH, so that any HDF5 program reads dense stores."""
    return Path(_native.__file__).with_name("hdf5_plugin")


def register_codecs() -> None:
    """Let plain h5py in this process read dense stores. zarr-python finds the codec by itself."""
    from h5py import h5pl

    folder = os.fsencode(plugin_path())
    if folder not in map(h5pl.get, range(h5pl.size())):
        h5pl.prepend(folder)
