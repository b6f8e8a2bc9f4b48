description: Sparse subspace clustering (Elhamifar and Vidal).
representation: {name: ssc}
affinity: {name: thresholded}
labels: {name: binary}
max_rank: null
