description: Elastic-net subspace clustering (You, Li, Robinson and Vidal).
reference: >-
  You, Li, Robinson and Vidal, "Oracle Based Active Set Algorithm for Scalable Elastic Net Subspace
  Clustering", CVPR, 2016
representation: {name: elastic_net}
affinity: {name: symmetric, unit_codes: true}
labels: {name: binary}
max_rank: null
