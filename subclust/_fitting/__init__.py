"""A whole fit: prepare, search, loop, describe. Start with `pipeline`."""
