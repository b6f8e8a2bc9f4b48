description: Ridge codes projected to a doubly stochastic graph (Lim, Vidal and Haeffele).
representation: {name: ridge, signs: both}
affinity: {name: doubly_stochastic}
labels: {name: binary}
max_rank: null
