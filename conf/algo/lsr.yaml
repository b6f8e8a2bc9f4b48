description: Least-squares regression (Lu and others).
representation: {name: ridge, keep: null, signs: both}
affinity: {name: symmetric}
labels: {name: binary}
max_rank: null
