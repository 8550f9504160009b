"""Stores as Zarr v3 folders and zip files."""
