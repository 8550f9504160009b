"""Stored files used where they are: as file objects, and through a mount."""
