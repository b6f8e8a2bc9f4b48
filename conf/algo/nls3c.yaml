description: Kernel latent-space SSC (Patel, Nguyen and Vidal).
representation: {name: ssc}
affinity: {name: thresholded}
labels: {name: binary}
transform: {name: kernel_latent}
max_rank: null
