description: DTL-FSSC without the learned transform.
reference: Wen, Hou, Wu and Jiao, Discriminative Transformation Learning for Fuzzy Sparse Subspace Clustering
base: dtl_fssc
transform: {name: identity}
