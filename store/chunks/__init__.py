"""Arrays as chunks: assembling, caching and slicing them."""
