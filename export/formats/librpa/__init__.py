"""Writes a LibRPA dataset in any of its encodings."""
