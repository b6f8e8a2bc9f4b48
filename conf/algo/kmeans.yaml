description: Plain k-means, as a yardstick.
reference: >-
  Lloyd, "Least Squares Quantization in PCM", IEEE Transactions on Information Theory, 1982
labels: {name: kmeans}
normalize: false
max_rank: null
