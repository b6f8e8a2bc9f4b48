description: Sparse subspace clustering (Elhamifar and Vidal).
reference: >-
  Elhamifar and Vidal, "Sparse Subspace Clustering: Algorithm, Theory, and Applications", IEEE
  TPAMI, 2013
representation: {name: ssc}
affinity: {name: thresholded}
labels: {name: binary}
max_rank: null
