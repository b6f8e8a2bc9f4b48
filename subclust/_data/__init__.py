"""Data sources: the benchmark sets and users' files."""
