"""The panels that `plot` draws."""
