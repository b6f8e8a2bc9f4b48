# Hopkins 155. The set has no draws, so these were tuned on the sequences that they are reported on.
dtl_fssc:
  view: none
  calibrate: false
  lift: 0.0
  representation: {alpha: 0.0003, beta: 0.003, relative: false, affine: true, local: false}
  labels: {barrier: 0.05}
  transform: {fidelity: 300, barrier: 0.001, whitening: 0.0}
  normalize: false
  center: true
  max_rank: 15K
  selection: {thorough: true, vote: false, fine: 5, eigengap: 5, cut: 0, consensus: 2.2, balance: 2}
  start:
    normalize: false
    center: true
    lift: 1.0
    representation: {name: shape, dimension: [2, 2.5, 3, 3.5, 4, 5]}
    affinity: {name: symmetric, power: 8}
    labels: {name: binary, restarts: 5}
dtl_fssc_paper:
  representation: {alpha: 0.03, beta: 0.5}
  labels: {barrier: 8.0}  # τ/β, with τ = 4
  transform: {fidelity: 0.05, barrier: 1.0}
ssc:
  representation: {alpha: 800, affine: true, solver: admm, max_steps: 200}
  affinity: {mass: 0.7}
  normalize: false
lrr:
  representation: {fidelity: 50}
  normalize: false
  lift: 1.0
  max_rank: 8K
lrt:
  representation: {n_neighbors: 10}
  transform: {step_size: 0.2}
  normalize: false
  lift: 1.0
ls3c: &latent
  representation: {alpha: 2000, affine: true}
  affinity: {mass: 0.9}
  normalize: false
nls3c: *latent
lsa:
  affinity: {dimension: 4, n_neighbors: 20}
  transform: {name: pca, whiten: 0.75, center: false}
  n_components: 4K
  normalize: false
scc:
  affinity: {dimension: 3}
  max_rank: 4K
ensc:
  representation: {gamma: 50000, l1_ratio: 0.1}
  center: true
  lift: 1.0
ssc_omp:
  representation: {n_atoms: 2}
  transform: {name: pca, whiten: 1.0, center: false}
  n_components: 6K
  normalize: false
lsr:
  representation: {dimension: 4}
  normalize: false
  center: true
  lift: 1.0
dssc:
  representation: {dimension: 2.5, keep: 128}
  affinity: {n_neighbors: 50}
  normalize: false
  center: true
  lift: 1.0
kmeans:
  normalize: true
s3c:
  representation: &affine_codes {alpha: 800, affine: true, solver: admm, max_steps: 200}
  affinity: {mass: 0.7}
  normalize: false
  rounds: 2
  max_rank: 8K
kssc:
  representation: *affine_codes
  affinity: {mass: 0.7}
  normalize: false
  center: true
kss:
  <<: &half_whitened
    center: true
    lift: 1.0
    max_rank: 4K
    transform: {name: pca, whiten: 0.5, center: false}
  labels: {dimension: 4, restarts: 200}
ekss:
  <<: *half_whitened
  affinity: {dimension: 4, candidates: 3, steps: 3, n_neighbors: 20}
tsc:
  <<: &lifted {normalize: false, center: true, lift: 1.0, max_rank: 4K}
  affinity: {n_neighbors: 10}
  transform: {name: pca, whiten: 1.0, center: false}
lrsc:
  <<: *lifted
  representation: {dimension: 3}
  affinity: {name: shape_interaction}
bdr:  # its authors' settings, for tracks that are scaled down by about 3.7
  representation: {coupling: 0.005, gamma: 0.0005, output: Z, max_steps: 1000, tolerance: 0.001}
  affinity: {name: thresholded, mass: 0.7}
  normalize: false
  lift: 0.3
