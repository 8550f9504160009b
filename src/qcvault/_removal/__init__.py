"""Deleting sources, once a store is proven to give them back."""
