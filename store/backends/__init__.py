"""The containers that a store can be kept in."""
