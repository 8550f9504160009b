"""Stores as Zarr v3 folders and zip files."""

METADATA = "zarr.json"  # the file that describes a group or an array, so no node may have this name
