"""Which built-in names give way, so that a new one breaks no plugin that had it first."""

from collections.abc import Mapping
from typing import Any

PREFIX = "subclust-"

# The first release's names. No plugin can have taken one of these.
_RESERVED = {
    "representation": "elastic_net local_affine low_rank omp ridge shape ssc weighted_l1",
    "affinity": "curvature doubly_stochastic local_angles shape_interaction symmetric thresholded",
    "labels": "binary fuzzy kmeans",
    "transform": "dtl identity kernel_latent latent lrt pca random",
    "map": "kernel linear",
    "data": "bad digits eyb file hopkins155 synthetic usps",
    "algo": "auto dssc dtl_fssc dtl_fssc_paper ensc fssc kmeans lrr lrt ls3c lsa lsr nls3c scc ssc "
    "ssc_omp",
    "start": "",
    # These came with the second release.
    "criterion": "agreement balance coarse cut eigengap fine flats",
    "format": "arff envi h5ad image images mat mtx npy npz parquet svmlight text xlsx zarr",
    "counter": "communities eigengap",
    # And these with the fourth.
    "kind": "cube graph image matrix series table text",
    "step": "correction embedding imputation interpolation smoothing stacking table topics "
    "weighting",
    "record": "",
}


def gives_way(group: str, name: str) -> bool:
    return group in _RESERVED and name not in _RESERVED[group].split()


def with_prefix(settings: Any, group: str, name: str, under: str | None = None) -> Any:
    """A recipe's settings, with each mention of that stage or start under its prefixed name."""
    if isinstance(settings, Mapping):
        return {
            key: with_prefix(value, group, name, under if key == "name" else key)
            for key, value in settings.items()
        }
    if isinstance(settings, list):
        return [with_prefix(each, group, name, under) for each in settings]
    return PREFIX + name if (under, settings) == (group, name) else settings
