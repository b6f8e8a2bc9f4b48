description: The default's race with more views, starts and samples, and more voters.
# Not based on dtl_fssc, so that no preset ever reaches it.
view: auto
weighting: relevance
center: auto
lift: auto
normalize: auto
representation: {name: weighted_l1, local: true}
affinity: {name: symmetric, anchor: null}
labels: {name: fuzzy, max_steps: 5}
transform: {name: dtl}
rounds: 3
calibrate: true
selection: {rule: race, thorough: true, voters: 5, regroup: true}
start: [cosine_neighbors, whitened_neighbors, shape_interaction, neighbors, wide_neighbors,
        gaussian_mixture, positive_ridge, low_rank_ridge, high_rank_ridge, affine_shape_2,
        affine_shape_3, spherical_kmeans, centroids, pca_cosine_neighbors, sparse_codes,
        unscaled_shape_interaction, affine_shape_5, smoothed_kmeans, k_subspaces]
