description: Try 28 starts, let the best five vote without labels, and refine with DTL-FSSC.
# Not based on dtl_fssc, so that no preset ever reaches it.
representation: {name: weighted_l1}
affinity: {name: symmetric, anchor: null}
labels: {name: fuzzy, max_steps: 5}
transform: {name: dtl}
rounds: 3
selection: {fine: 3, coarse: 1, eigengap: 2, voters: 5}
start:
  - representation: {name: ridge, dimension: [1, 2]}
    affinity: {name: doubly_stochastic, n_neighbors: [4, 10]}
    labels: &spectral {name: binary, restarts: 5}
  - representation: {name: ridge, dimension: [4, 8]}
    affinity: {name: doubly_stochastic}
    labels: *spectral
  - center: true
    representation: {name: ridge, dimension: [1, 2], signs: positive}
    affinity: {name: doubly_stochastic, n_neighbors: [4, 10, 24]}
    labels: *spectral
  - normalize: false
    representation: {name: ridge, dimension: 4}
    affinity: {name: doubly_stochastic}
    labels: *spectral
  - normalize: false
    center: true
    lift: 1.0
    representation: {name: shape, dimension: [2, 2.5, 3, 3.5, 4, 5]}
    affinity: {name: symmetric, power: 8}
    labels: *spectral
  - normalize: false
    center: true
    lift: 1.0
    representation: {name: shape, dimension: [1.5, 3], keep: 12}
    affinity: {name: symmetric, power: 4}
    labels: *spectral
  - representation: {name: shape, dimension: [2, 4, 7, 10], keep: 12}
    affinity: {name: symmetric, power: 4}
    labels: *spectral
  - normalize: false
    representation: {name: shape, dimension: [7, 10], keep: 12}
    affinity: {name: symmetric, power: 4}
    labels: *spectral
  - representation: {name: weighted_l1}
    affinity: {name: symmetric}
    labels: *spectral
