"""What a plugin sees: the stages, their state, the other extension points and the hooks."""
