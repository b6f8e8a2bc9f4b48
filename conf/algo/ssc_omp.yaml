description: SSC by orthogonal matching pursuit (You, Robinson and Vidal).
representation: {name: omp}
affinity: {name: symmetric, unit_codes: true}
labels: {name: binary}
max_rank: null
