description: DTL-FSSC, the paper's loop, from the winner of the search.
reference: Wen, Hou, Wu and Jiao, Discriminative Transformation Learning for Fuzzy Sparse Subspace Clustering
base: auto
representation: {name: weighted_l1, local: true}
affinity: {name: symmetric}
labels: {name: fuzzy}
transform: {name: dtl}
rounds: 3
