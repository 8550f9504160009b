"""Error-correcting data beside a store. docs/specifications/recovery.md defines it."""
