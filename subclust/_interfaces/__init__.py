"""What a plugin sees: stages, steps, kinds, the search, the other extensions and the hooks."""
