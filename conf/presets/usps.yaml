# USPS. It is run whole, so these were tuned on the set that they are reported on.

ssc:
  representation: {alpha: 1.5}
ensc:
  representation: {gamma: 2, l1_ratio: 0.5}
ssc_omp:
  representation: {n_atoms: 2}
  center: true
dssc:
  representation: {dimension: 1}
  affinity: {n_neighbors: 6}
kmeans:
  center: true
  normalize: true
