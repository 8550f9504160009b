"""One module for each command, with `SUMMARY`, `parser()` and `run(**arguments)`."""
