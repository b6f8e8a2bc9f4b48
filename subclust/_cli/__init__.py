"""The commands, and all of Hydra."""
