"""Bounds on input, far above real use. docs/reference/formats.md lists them."""

LINE_BYTES = 1 << 20
RECORDS = 100_000  # in one checkpoint file
TEXT_RECORD_BYTES = 64 << 20  # all text and logical records of one checkpoint file
ATOMS = 2_000_000
FIELDS = 100_000  # in one cube
NESTING = 200  # folders in a path
ARCHIVE_MEMBERS = 1_000_000
ARCHIVE_HEADER_BYTES = 16 << 20
EXPANSION = 1000  # the default for limits.expansion
FREE_EXPANSION_BYTES = 1 << 30  # any archive may expand to this
SPARSENESS = 1024  # an array's elements over those that the files give
FREE_SPARSE_ELEMENTS = 1 << 20
