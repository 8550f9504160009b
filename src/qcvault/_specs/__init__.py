"""Facts that a format's reader and its writer share."""
