# Binary Alphadigits. Tuned on draws of seeds 1000 and up.
dtl_fssc:
  view: none
  calibrate: false
  lift: 0.0
  center: false
  normalize: true
  representation: {local: false}
  labels: {barrier: 0.35}
  max_rank: 50
  selection: {thorough: true, fine: 100, consensus: 2.2, balance: 2}
  start:
    - representation: {name: ridge, dimension: [1, 2]}
      affinity: {name: doubly_stochastic, n_neighbors: 4}
      labels: &polished {name: fuzzy, barrier: 0.3}
    - center: true
      representation: {name: ridge, dimension: 1, signs: positive}
      affinity: {name: doubly_stochastic, n_neighbors: [4, 24]}
      labels: *polished
    - representation: {name: shape, dimension: [2, 4], keep: 12}
      affinity: {name: symmetric, power: 4}
      labels: *polished
    - normalize: false
      center: true
      lift: 1.0
      representation: {name: shape, dimension: 1.5, keep: 12}
      affinity: {name: symmetric, power: 4}
      labels: *polished
    - representation: {name: weighted_l1}
      affinity: {name: symmetric}
      labels: *polished
dtl_fssc_paper: {}  # the recipe holds the paper's parameters for this set
ssc:
  representation: {alpha: 6}
lrr:
  representation: {fidelity: 0.3}
lrt:
  representation: {n_neighbors: 6, ridge: 0.1}
ls3c:
  representation: {alpha: 6}
  transform: {retention: 3}
nls3c:
  representation: {alpha: 8}
  transform: {kernel: gaussian}
lsa:
  affinity: {dimension: 1, n_neighbors: 7}
  max_rank: 4K
scc:
  affinity: {dimension: 4, tuples: 50}
  max_rank: 4K
ensc:
  representation: {gamma: 3, l1_ratio: 0.1}
ssc_omp:
  representation: {n_atoms: 5}
lsr:
  representation: {gamma: 2}
dssc:
  representation: {dimension: 1}
  affinity: {n_neighbors: 24}
kmeans:
  normalize: true
s3c:
  representation: {alpha: 11.5, soft: true, structure: 1.64}
  affinity: {mass: 0.979}
tsc:
  affinity: {n_neighbors: 12}
kss:
  labels: {dimension: 1}
ekss:
  affinity: {dimension: 4, n_neighbors: 17, steps: 3}
lrsc:
  representation: {dimension: 3.32}
  affinity: {power: 0.837}
bdr:
  representation: {coupling: 44.8, gamma: 0.00101, output: Z}
  affinity: {power: 0.711}
kssc:
  representation: {alpha: 12.9}
  affinity: {mass: 0.975}
  transform: {kernel: polynomial, bandwidth: 0.113}
