"""All that serves only earlier releases: their names, flags and model files."""
