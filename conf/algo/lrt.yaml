description: "LRT*: a low-rank transformation (Qiu and Sapiro), without robust PCA."
representation: {name: local_affine}
affinity: {name: symmetric}
labels: {name: binary}
transform: {name: lrt}
