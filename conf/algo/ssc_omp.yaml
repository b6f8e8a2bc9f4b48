description: SSC by orthogonal matching pursuit (You, Robinson and Vidal).
reference: >-
  You, Robinson and Vidal, "Scalable Sparse Subspace Clustering by Orthogonal Matching Pursuit",
  CVPR, 2016
representation: {name: omp}
affinity: {name: symmetric, unit_codes: true}
labels: {name: binary}
max_rank: null
