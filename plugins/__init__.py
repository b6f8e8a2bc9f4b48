"""The built-in stages, one plugin per method family."""
