"""Names to objects: discovery of plugins, recipes and presets."""
