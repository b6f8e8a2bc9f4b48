description: The search. It runs many quick clusterings in several views, and returns the best.
view: auto
weighting: relevance
center: auto
lift: auto
normalize: auto
start: auto
calibrate: true
