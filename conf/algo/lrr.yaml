description: Low-rank representation (Liu and others).
representation: {name: low_rank}
affinity: {name: shape_interaction}
labels: {name: binary}
max_rank: null
