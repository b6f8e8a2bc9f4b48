"""Trials, scores and output folders, through the estimator's public methods alone."""
