"""Profiles and example settings, in TOML."""
