"""Where the bytes come from: files, trees, compressed streams and tar archives."""
