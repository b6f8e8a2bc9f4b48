"""The caller's names of batches, as numbers."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._errors import SubclustError
from .columns import as_levels, plain_column


def _named(batches: Any, n_samples: int) -> tuple[list[str], np.ndarray]:
    if np.shape(batches) != (n_samples,):
        raise SubclustError(
            f"batches must hold a name or a number for each of the {n_samples} samples, but has "
            f"shape {np.shape(batches)}."
        )
    values = np.asarray(batches)
    if values.dtype.kind in "biuf":  # spares a look at each of millions
        values, codes = np.unique(values, return_inverse=True)
    else:
        codes = np.arange(n_samples)
    names, own = np.unique(as_levels(plain_column(values, are_names=True)), return_inverse=True)
    if names[0] == "":
        rows = np.flatnonzero(own[codes] == 0)
        raise SubclustError(
            f"batches has gaps: {len(rows)} in all, the first for sample {rows[0] + 1}. Give every "
            "sample a batch, if need be one called 'other'."
        )
    return names.tolist(), own[codes]


def fitted_batches(batches: Any, n_samples: int) -> tuple[list[str] | None, np.ndarray | None]:
    """Their names, and each sample's number."""
    if batches is None:
        return None, None
    names, codes = _named(batches, n_samples)
    if np.median(np.bincount(codes)[codes]) < 3:
        raise SubclustError(
            f"batches has {len(names)} different values for {n_samples} samples, so nothing would "
            "be left to cluster: name groups of samples, such as runs or sites, not ids."
        )
    return names, codes


def new_batches(
    batches: Any, fitted: Sequence[str] | None, n_samples: int
) -> tuple[list[str], np.ndarray | None]:
    """The fitted names followed by any new ones, and each sample's number."""
    if (batches is None) != (fitted is None):
        raise SubclustError(
            "The model was fitted without batches: leave them out, or fit again with them."
            if fitted is None
            else "The model was fitted with batches: give batches=, or data.batches=<column>. "
            "For samples of one new batch, any one name will do."
        )
    if fitted is None:
        return [], None
    names, codes = _named(batches, n_samples)
    # A whole number is one batch, whether or not a program wrote it as a float.
    spellings = {name.removesuffix(".0"): name for name in fitted}
    names = [n if n in fitted else spellings.get(n.removesuffix(".0"), n) for n in names]
    every = list(dict.fromkeys([*fitted, *names]))
    return every, np.array([every.index(name) for name in names])[codes]
