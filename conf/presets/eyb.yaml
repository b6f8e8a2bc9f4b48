# Extended Yale B. Tuned on draws of seed 1000.
dtl_fssc:
  view: none
  calibrate: false
  lift: 0.0
  center: false
  normalize: true
  representation: {alpha: 0.05, beta: 0.1, local: false}
  labels: {barrier: 0.1}
  max_rank: 15K
  selection: {thorough: true, fine: 2.5, agreement: 16, cut: 0, consensus: 2.2, balance: 2}
  start:
    - representation: {name: shape, dimension: [4, 7, 10], keep: 12}
      affinity: {name: symmetric, power: 4}
      labels: &spectral {name: binary, restarts: 5}
    - representation: {name: ridge, dimension: 8}
      affinity: {name: doubly_stochastic}
      labels: *spectral
    # Without unit length the darkest images cannot form a cluster of their own.
    - normalize: false
      representation: {name: shape, dimension: 10, keep: 12}
      affinity: {name: symmetric, power: 4}
      labels: *spectral
    - normalize: false
      representation: {name: ridge, dimension: 9}
      affinity: {name: doubly_stochastic}
      labels: *spectral
dtl_fssc_paper: {}  # the paper gives no parameters for faces
ssc:
  representation: {model: outlier, alpha: 20}
  normalize: false
lrr:
  representation: {fidelity: 1}
  max_rank: 15K
lrt:
  representation: {n_neighbors: 10}
  transform: {steps: 20, step_size: 0.1}
  rounds: 5
  max_rank: 15K
ls3c:
  representation: {alpha: 6}
  n_components: 15K
  max_rank: 30K
nls3c:
  representation: {alpha: 10}
  n_components: 15K
lsa:
  affinity: {dimension: 5, n_neighbors: 5}
  transform: {name: pca, whiten: 1}
  n_components: 10K
scc:
  affinity: {dimension: 8, tuples: 50}
  normalize: true
  max_rank: 10K
ensc:
  representation: {gamma: 12, l1_ratio: 1}
  max_rank: 15K
ssc_omp:
  representation: {n_atoms: 5}
lsr:
  representation: {gamma: 0.03}
  max_rank: 8K
dssc:
  representation: {dimension: 6}
  max_rank: 15K
kmeans: {}
s3c:
  representation: {model: outlier, alpha: 20}
  normalize: false
  rounds: 2
tsc:
  affinity: {n_neighbors: 12}
  transform: &whitened {name: pca, whiten: 1.0, center: false}
  n_components: 10K
  max_rank: 10K
kss:
  labels: {dimension: 3, restarts: 200}
  <<: &whitened_8k
    transform: {name: pca, whiten: 0.8, center: false}
    n_components: 8K
    max_rank: 8K
ekss:
  affinity: {dimension: 2, candidates: 2, runs: 200, steps: 5, n_neighbors: 12}
  <<: *whitened_8k
lrsc:
  representation: {dimension: 10}
  affinity: {name: thresholded, mass: 0.4}
  max_rank: 30K
bdr:  # its authors' settings
  representation: {coupling: 50, gamma: 1, output: Z, max_steps: 1000, tolerance: 0.001}
  affinity: {name: thresholded, mass: 0.4}
kssc:
  representation: {alpha: 10}
  transform: {kernel: gaussian, bandwidth: 10}
  n_components: 20K
