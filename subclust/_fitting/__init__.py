"""One pass over checked samples, from the choice of landmarks to the predictor."""
