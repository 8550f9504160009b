"""The public views of a whole store and of an archive, which also give access to the original files."""
