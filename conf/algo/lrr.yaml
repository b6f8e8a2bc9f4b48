description: Low-rank representation (Liu and others).
reference: >-
  Liu, Lin, Yan, Sun, Yu and Ma, "Robust Recovery of Subspace Structures by Low-Rank
  Representation", IEEE TPAMI, 2013
representation: {name: low_rank}
affinity: {name: shape_interaction}
labels: {name: binary}
max_rank: null
