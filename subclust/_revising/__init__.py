"""Living with a model. Each change is a fit on its exemplars and the given samples together."""
