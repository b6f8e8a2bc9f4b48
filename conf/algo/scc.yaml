description: Spectral curvature clustering (Chen and Lerman).
affinity: {name: curvature}
labels: {name: binary}
normalize: false
