"""From sources to arrays and recipes: byte sources, detection, one reader per format, the workers."""
