"""The profiles, one TOML file each."""

PROFILES = ("portable", "dense", "raw")  # the first is the default
