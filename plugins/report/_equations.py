"""Each flat as equations in the data's own columns and units."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from subclust._internal import Fit

# A column is solved for only if the flat is at least this steep in it, beside the steepest.
_STEEP = 0.15
# A term is left out if it varies by less than this share of the residual.
_NEGLIGIBLE = 0.25


def flats(fit: Fit) -> list[dict[str, Any]] | None:
    """The record of each cluster that lies near a flat, in up to 10 columns of numbers."""
    used = {cluster: fit.subspaces[cluster] for cluster in fit.labeller.clusters.tolist()}
    chosen = {k: each for k, each in used.items() if each.scatter is not None and len(each.normals)}
    names = column_names(fit) if chosen else None
    if not names:
        return None
    variances = np.var([each.offset for each in chosen.values()], axis=0)
    variances += np.mean([each.scatter.diagonal() for each in chosen.values()], axis=0)
    spreads = np.sqrt(np.where(variances > 0, variances, variances.max() or 1))
    responses = _responses({cluster: each.normals for cluster, each in chosen.items()}, spreads)
    return [
        {
            "cluster": cluster,
            "dimension": subspace.dimension,
            "offset": subspace.offset.tolist(),
            "normals": subspace.normals.tolist(),
            "equations": _equations(subspace, responses[cluster], names),
        }
        for cluster, subspace in chosen.items()
    ]


def worded(equation: Mapping[str, Any]) -> str:
    return f"{equation['text']} (residual {equation['residual']:.2g})"


def column_names(fit: Fit) -> list[str] | None:
    """The names of the fit's columns, if they are the data's own numbers."""
    columns = fit.encoded_columns
    if columns:
        are_plain = all(each["kind"] == "number" and each["factor"] == 1 for each in columns)
        return [each["name"] for each in columns] if are_plain else None
    if fit.labeller.preparation.of("encode"):
        return None
    return list(fit.feature_names or (f"x{j + 1}" for j in range(fit.intake.width)))


def _responses(normals: dict[int, np.ndarray], spreads: np.ndarray) -> dict[int, list[int]]:
    """The columns that each flat is solved for: where possible the same for all, and the last."""
    steepness = {}
    for cluster, own in normals.items():
        standard = np.linalg.qr((own * spreads).T)[0]
        choices = list(combinations(range(len(spreads)), len(own)))[::-1]
        volumes = np.abs(np.linalg.det(standard[choices]))
        steepness[cluster] = dict(zip(choices, volumes / volumes.max(), strict=True))

    def merit(columns: tuple[int, ...]) -> int:
        return sum(each.get(columns, 0) >= _STEEP for each in steepness.values())

    return {
        cluster: list(max((columns for columns in own if own[columns] >= _STEEP), key=merit))
        for cluster, own in steepness.items()
    }


def _equations(
    subspace: Any, responses: list[int], names: Sequence[str]
) -> list[dict[str, object]]:
    """One equation for each response, exact and as rounded text."""
    others = [j for j in range(len(names)) if j not in responses]
    spreads = np.sqrt(subspace.scatter.diagonal()[others])
    centre = subspace.offset[others]
    found: list[dict[str, object]] = []
    solved = np.linalg.solve(subspace.normals[:, responses], subspace.normals)
    for response, normal in zip(responses, solved, strict=True):
        slopes = -normal[others]
        residual = np.sqrt(max(normal @ subspace.scatter @ normal, 0))
        rounding = 1e-7 * np.sqrt(normal**2 @ subspace.scatter.diagonal())
        tolerance = max(_NEGLIGIBLE * residual, rounding) or 1e-12
        shown = [*map(_rounded, slopes, tolerance / np.where(spreads > 0, spreads, 1))]
        # The rounded slopes get an intercept of their own, or map coordinates would undo them.
        intercept = _rounded(subspace.offset[response] - centre @ shown, tolerance)
        terms = [(intercept, ""), *zip(shown, (f" {names[j]}" for j in others), strict=True)]
        found.append(
            {
                "text": f"{names[response]} = {_sum(terms)}",
                "response": names[response],
                "intercept": float(normal @ subspace.offset),
                "coefficients": {names[j]: float(-normal[j]) for j in others},
                "residual": float(residual),
            }
        )
    return found


def _rounded(value: float, tolerance: float) -> float:
    """The value to the last decimal place that the tolerance leaves."""
    if abs(value) < tolerance:
        return 0.0
    return round(float(value), int(-np.floor(np.log10(tolerance))))


def _sum(terms: Sequence[tuple[float, str]]) -> str:
    signed = [
        f"{'−' if value < 0 else '+'} {abs(value):.15g}{name}" for value, name in terms if value
    ]
    text = " ".join(signed).removeprefix("+ ") or "0"
    return "−" + text.removeprefix("− ") if text.startswith("− ") else text
