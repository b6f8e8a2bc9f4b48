description: Kernel latent-space SSC (Patel, Nguyen and Vidal).
reference: >-
  Patel, Nguyen and Vidal, "Latent Space Sparse Subspace Clustering", ICCV, 2013
representation: {name: ssc}
affinity: {name: thresholded}
labels: {name: binary}
transform: {name: kernel_latent}
max_rank: null
