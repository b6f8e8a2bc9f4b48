description: "LRT*: a low-rank transformation (Qiu and Sapiro), without robust PCA."
reference: >-
  Qiu and Sapiro, "Learning Transformations for Clustering and Classification", arXiv:1309.2074,
  2013
representation: {name: local_affine}
affinity: {name: symmetric}
labels: {name: binary}
transform: {name: lrt}
