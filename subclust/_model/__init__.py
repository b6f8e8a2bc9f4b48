"""The estimator, model files, and the functions that make, load and read."""
