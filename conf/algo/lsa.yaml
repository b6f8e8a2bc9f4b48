description: Local subspace affinity (Yan and Pollefeys).
affinity: {name: local_angles}
labels: {name: binary}
