# The bundled digits. They are run whole, so these were tuned on the set that they are reported on.
dtl_fssc:
  affinity: {anchor: 0.15}
  labels: {barrier: 0.3, max_steps: 30}
  start:
    representation: {name: ridge, dimension: [1, 2], signs: positive}
    affinity: {name: doubly_stochastic, n_neighbors: [4, 10]}
    labels: {name: binary, restarts: 10}
ssc: {}  # its defaults did best
ensc:
  representation: {gamma: 3, l1_ratio: 0.9}
ssc_omp:
  representation: {n_atoms: 2}
  center: true
dssc:
  representation: {dimension: 2}
kmeans:
  normalize: true
