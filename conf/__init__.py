"""Recipes, presets and the command line's defaults, as Hydra configs."""
