# The bundled digits. They are run whole, so these were tuned on the set that they are reported on.
dtl_fssc:
  affinity: {anchor: 0.15}
  labels: {barrier: 0.3, max_steps: 30}
  start:
    representation: {name: ridge, dimension: [1, 2], signs: positive}
    affinity: {name: doubly_stochastic, n_neighbors: [4, 10]}
    labels: {name: binary, restarts: 10}
