description: "DTL-FSSC as printed: Gaussian A, SSC start, ADMM, the paper's parameters."
reference: Wen, Hou, Wu and Jiao, Discriminative Transformation Learning for Fuzzy Sparse Subspace Clustering
# The first coding has no memberships yet, so it is the paper's SSC start on AX.
representation: {name: weighted_l1, alpha: 0.07, beta: 0.01, relative: false}
affinity: {name: symmetric}
labels: {name: fuzzy, barrier: 800.0, relative: false, solver: admm}  # τ/β, with τ = 8
transform:
  name: dtl
  fidelity: 0.07
  barrier: 0.07
  inertia: 0.0
  steps: 10
  init: gaussian
  solver: admm
  relative: false
  whitening: 0.0
rounds: 10
inner_rounds: 3
max_rank: null
