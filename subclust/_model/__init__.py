"""The estimator, its one check of the input, and model files."""
