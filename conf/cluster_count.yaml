# The graphs whose spectra n_clusters=auto reads. K is unknown, so `dimension` is the total.
probes:
  - representation: {name: weighted_l1, alpha: 0.2}
    affinity: {name: symmetric}
  - representation: {name: ridge, dimension: 4}
    affinity: {name: doubly_stochastic, n_neighbors: 24}
  - representation: {name: ridge, dimension: 40}
    affinity: {name: doubly_stochastic, n_neighbors: 8}
  # A densely sampled plane is a ring in every sparse graph, and a ring looks like many clusters.
  - representation: {name: ridge, dimension: 20, keep: null, signs: both}
    affinity: {name: symmetric}
