"""From a store back to files: the originals, or other formats."""
