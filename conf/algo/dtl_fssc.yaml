description: DTL-FSSC with settings that follow the data, from the best of ten quick starts.
representation: {name: weighted_l1}
affinity: {name: symmetric, anchor: null}
labels: {name: fuzzy, max_steps: 5}  # a longer descent drifts from a good start
transform: {name: dtl}
rounds: 3
start:
  - representation: {name: ridge, dimension: 2}
    affinity: {name: doubly_stochastic, n_neighbors: 4}
    labels: &spectral {name: binary, restarts: 5}
  - representation: {name: ridge, dimension: [1, 8]}
    affinity: {name: doubly_stochastic}
    labels: *spectral
  - center: true
    representation: {name: ridge, dimension: 1, signs: positive}
    affinity: {name: doubly_stochastic, n_neighbors: 24}
    labels: *spectral
  # Affine flats with little noise, such as motions.
  - normalize: false
    center: true
    lift: 1.0
    representation: {name: shape, dimension: [2, 2.5, 5]}
    affinity: {name: symmetric, power: 8}
    labels: *spectral
  # Subspaces that differ only in their weak directions, such as faces under changing light.
  - representation: {name: shape, dimension: 10, keep: 12}
    affinity: {name: symmetric, power: 4}
    labels: *spectral
  # Without unit length, faint and noisy samples have little say in the basis.
  - normalize: false
    representation: {name: shape, dimension: 7, keep: 12}
    affinity: {name: symmetric, power: 4}
    labels: *spectral
  - representation: {name: weighted_l1}
    affinity: {name: symmetric}
    labels: *spectral
