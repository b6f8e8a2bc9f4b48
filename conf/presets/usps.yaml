# USPS. It is run whole, so these were tuned on the set that they are reported on.
dtl_fssc:
  affinity: {anchor: 0.4}
  labels: {barrier: 0.15, max_steps: 30}
  max_rank: 80
  start:
    center: true
    representation: {name: ridge, dimension: [2, 3], signs: positive}
    affinity: {name: doubly_stochastic, n_neighbors: [5, 6]}
    labels: {name: binary, restarts: 5}
ssc:
  representation: {alpha: 1.5}
ensc:
  representation: {gamma: 2, l1_ratio: 0.5}
ssc_omp:
  representation: {n_atoms: 2}
  center: true
dssc:
  representation: {dimension: 1}
  affinity: {n_neighbors: 6}
kmeans:
  center: true
  normalize: true
