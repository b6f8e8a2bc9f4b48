description: Ridge codes projected to a doubly stochastic graph (Lim, Vidal and Haeffele).
reference: >-
  Lim, Vidal and Haeffele, "Doubly Stochastic Subspace Clustering", arXiv:2011.14859, 2020
representation: {name: ridge, signs: both}
affinity: {name: doubly_stochastic}
labels: {name: binary}
max_rank: null
