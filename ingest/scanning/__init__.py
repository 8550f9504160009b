"""Cursors over text and binary sources. They know no format."""
