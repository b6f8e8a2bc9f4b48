description: Local subspace affinity (Yan and Pollefeys).
reference: >-
  Yan and Pollefeys, "A General Framework for Motion Segmentation: Independent, Articulated, Rigid,
  Non-rigid, Degenerate and Non-degenerate", ECCV, 2006
affinity: {name: local_angles}
labels: {name: binary}
