# The graphs whose spectra n_clusters=auto reads. K is unknown, so `dimension` is the total.
start:
  - representation: {name: weighted_l1, alpha: 0.2}
    affinity: {name: symmetric}
  - representation: {name: ridge, dimension: [10, 40]}
    affinity: {name: doubly_stochastic, n_neighbors: 14}
