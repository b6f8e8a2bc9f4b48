description: DTL-FSSC in the view, and from the starts, that suit the data best.
reference: Wen, Hou, Wu and Jiao, Discriminative Transformation Learning for Fuzzy Sparse Subspace Clustering
view: auto
weighting: relevance
center: auto
lift: auto
normalize: auto
representation: {name: weighted_l1, local: true}
affinity: {name: symmetric, anchor: null}
labels: {name: fuzzy, max_steps: 5}  # a longer descent drifts from a good start
transform: {name: dtl}
rounds: 2
calibrate: true
selection: {rule: race, regroup: true}
# The first three run in every view, so they are as unlike each other as can be. Those after the
# sixth run only if the leader is in doubt, and with many clusters the last are left out.
start: [smoothed_kmeans, whitened_neighbors, shape_interaction, neighbors, affine_shape_2,
        gaussian_mixture, wide_neighbors, positive_ridge, centroids, low_rank_ridge,
        spherical_kmeans, affine_shape_3, cosine_neighbors, k_subspaces]
