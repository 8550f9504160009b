"""The store: schema, recipes, containers, codecs and the read API. Knows no source format."""
