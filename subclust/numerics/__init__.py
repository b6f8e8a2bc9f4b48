"""Numerical building blocks that stages share."""

from ._coding import (
    largest_correlations,
    nearest_neighbors,
    require_nonzero,
    sparse_codes,
    strongest_products,
)
from ._compile import kernel
from ._copies import code_without_copies
from ._linalg import (
    map_singular_values,
    principal_directions,
    project_to_simplex,
    squared_distances,
    thin_svd,
    unit_rows,
)
from ._nuclear import nuclear_gap
from ._spectral import cut_share, graph_spectrum, kmeans_labels, spectral_labels, unit_mean_degree
from ._threads import thread_map

__all__ = [
    "code_without_copies",
    "cut_share",
    "graph_spectrum",
    "kernel",
    "kmeans_labels",
    "largest_correlations",
    "map_singular_values",
    "nearest_neighbors",
    "nuclear_gap",
    "principal_directions",
    "project_to_simplex",
    "require_nonzero",
    "sparse_codes",
    "spectral_labels",
    "squared_distances",
    "strongest_products",
    "thin_svd",
    "thread_map",
    "unit_mean_degree",
    "unit_rows",
]
