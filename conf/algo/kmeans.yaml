description: Plain k-means, as a yardstick.
labels: {name: kmeans}
normalize: false
max_rank: null
