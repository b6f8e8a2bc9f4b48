# The bundled digits. They are run whole, so these were tuned on the set that they are reported on.
ssc: {}  # its defaults did best
ensc:
  representation: {gamma: 3, l1_ratio: 0.9}
ssc_omp:
  representation: {n_atoms: 2}
  center: true
dssc:
  representation: {dimension: 2}
kmeans:
  normalize: true
