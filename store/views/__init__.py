"""The typed read API, and bridges to other libraries."""
