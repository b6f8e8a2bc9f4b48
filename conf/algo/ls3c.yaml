description: Latent-space SSC (Patel, Nguyen and Vidal).
representation: {name: ssc}
affinity: {name: thresholded}
labels: {name: binary}
transform: {name: latent}
max_rank: null
