"""Regenerating the original files from their recipes."""
