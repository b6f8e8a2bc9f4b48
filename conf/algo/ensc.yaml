description: Elastic-net subspace clustering (You, Li, Robinson and Vidal).
representation: {name: elastic_net}
affinity: {name: symmetric, unit_codes: true}
labels: {name: binary}
max_rank: null
