description: Least-squares regression (Lu and others).
reference: >-
  Lu, Min, Zhao, Zhu, Huang and Yan, "Robust and Efficient Subspace Segmentation via Least Squares
  Regression", ECCV, 2012
representation: {name: ridge, keep: null, signs: both}
affinity: {name: symmetric}
labels: {name: binary}
max_rank: null
