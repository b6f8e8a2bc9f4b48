description: Spectral curvature clustering (Chen and Lerman).
reference: >-
  Chen and Lerman, "Spectral Curvature Clustering (SCC)", IJCV, 2009
affinity: {name: curvature}
labels: {name: binary}
normalize: false
