"""Experiments on what makes clustering hard: gaps, irrelevant features, noise and small angles."""

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

import subclust
from subclust import Study, SubclustWarning

from ..synthetic import Synthetic
from ._cells import (
    Keys,
    Records,
    algos,
    data_sets,
    errors,
    experiment,
    job_of,
    mean_text,
    paired_difference,
    panels,
    run_cell,
)


class _Case(NamedTuple):
    """A parameter of data=synthetic that is varied, and the others that are `held` meanwhile."""

    title: str
    values: Sequence[float]
    held: dict[str, float]


_HIDDEN_SHARES = (0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6)
# IterativeImputer takes seconds for one sequence, so the fills are compared on one in so many.
_FILL_STEP = {"quick": 8, "standard": 16, "full": 1}
# Its default regression diverges on tracks, whose coordinates are nearly dependent.
_RIDGE = 1e-3

_CLASSES = 5
_NUISANCE_TRIALS = {"quick": 2, "standard": 20, "full": 100}
_CLEAN = {"n_features": 20, "dimension": 3, "noise": 0.8, "separation": 1.5}
_TROUBLES = {"none": {}, "irrelevant features": {"idle": 400}, "batches": {"batches": 4}}
_WITHOUT = {"weighting": "none", "correction": "none"}
_TRANSFORMS: dict[str, Keys] = {
    "no transform": _WITHOUT | {"transform": "identity"},
    "the paper's DTL": _WITHOUT,
    "weights and offsets": {"transform": "identity"},
}

_CURVE_TRIALS = {"quick": 1, "standard": 5, "full": 20}
_COLUMNS = 4
_CASES = {
    "noise": _Case("length of the noise", (0.0, 0.4, 0.8, 1.1, 1.4, 1.7), {}),
    "angle": _Case("angle between subspaces (degrees)", (3, 5, 8, 12, 20, 45), {}),
    "shared": _Case("shared directions, of 10", (0, 4, 6, 8, 9), {"dimension": 10, "noise": 0.2}),
    "dimension": _Case(
        "largest dimension; the least is 1", (5, 10, 20, 30, 40), {"least_dimension": 1}
    ),
    "imbalance": _Case("largest size over the smallest", (1, 3, 6, 12, 20), {"noise": 0.3}),
    "strays": _Case("share of outliers", (0.0, 0.1, 0.3, 0.5, 0.7), {}),
    "gross_errors": _Case("share of entries with gross errors", (0.0, 0.05, 0.1, 0.2, 0.3), {}),
}


@experiment("gaps", data_sets=("hopkins155", "kt3dmoseg"))
def gaps(study: Study) -> None:
    """Hopkins 155 with 0 to 60% of the points hidden, and KT3DMoSeg with its real gaps."""
    chosen = data_sets(study, "hopkins155", "kt3dmoseg")
    if "hopkins155" in chosen:
        _hidden_points(study)
    if "kt3dmoseg" in chosen:
        _street_scenes(study)


def _hidden_points(study: Study) -> None:
    shares = (0.0, 0.3) if study.protocol == "quick" else _HIDDEN_SHARES
    rows = [["hidden (%)", "sequences", "error (%)", "our fill", "IterativeImputer"]]
    records: Records = [["hidden", "sequences", "mean_error", "fill_error", "imputer_error"]]
    for share in shares:
        result = run_cell(
            study, "dtl_fssc", "hopkins155", None, missing="fill", data={"hidden": share}
        )
        fills = _fill_errors(study, share) if share else [None, None]
        count = len(result["runs"])
        texts = ["" if e is None else f"{e:.2f}" for e in fills]
        rows.append([f"{100 * share:.0f}", str(count), mean_text(result), *texts])
        records.append([share, count, errors(result).mean(), *fills])

    hidden, _, error, ours, theirs = np.array(records[1:], dtype=float).T
    figure, ((left, right),) = panels(1, 2, height=3.6)
    left.plot(100 * hidden, error, "o-")
    left.set(xlabel="points hidden (%)", ylabel="mean clustering error (%)", ylim=(0, None))
    right.semilogy(100 * hidden, ours, "o-", label="missing=fill")
    right.semilogy(100 * hidden, theirs, "s-", label="IterativeImputer")
    right.set(xlabel="points hidden (%)", ylabel="error of the filled values (%)")
    right.legend()
    study.write_figure("gaps", figure)
    title = (
        "Hopkins 155 with points hidden: mean clustering error ± standard error, and the root mean "
        "square error of the filled values as a percentage of the coordinates' standard deviation"
    )
    study.write_table("gaps", title, rows, records)


def _fill_errors(study: Study, share: float) -> list[float | None]:
    """The errors of our filled values and of scikit-learn's, on the same gaps."""
    from rich.console import Console
    from rich.progress import track
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401
    from sklearn.impute import IterativeImputer
    from sklearn.linear_model import Ridge

    whole, job = (
        job_of(study, "dtl_fssc", "hopkins155", None, missing="fill", data={"hidden": hidden})
        for hidden in (0.0, share)
    )
    pairs = list(enumerate(zip(whole.loaders(), job.loaders(), strict=True)))
    pairs = pairs[:: _FILL_STEP[study.protocol]]
    found = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.simplefilter("ignore", SubclustWarning)  # the cells have recorded theirs
        shown = track(pairs, "Comparing the filled values", console=Console(stderr=True))
        for trial, (load_whole, load_hidden) in shown:
            truth = load_whole().samples
            data = load_hidden()
            n_motions = len(np.unique(np.asarray(data.labels)))
            model = job.model.set_params(n_clusters=n_motions, random_state=job.seed + trial)
            model.fit(data.samples)
            ridge = Ridge(_RIDGE * len(truth) * np.nanvar(data.samples, axis=0).mean())
            imputer = IterativeImputer(ridge, random_state=job.seed, keep_empty_features=True)
            fills = model.complete(data.samples), imputer.fit_transform(data.samples)
            spread = truth.var(axis=0).mean()
            hidden = np.isnan(data.samples)
            found.append([np.sqrt(np.mean((f - truth)[hidden] ** 2) / spread) for f in fills])
    return list(100 * np.mean(found, axis=0))


def _street_scenes(study: Study) -> None:
    rows = [["algorithm", "scenes", "mean error (%) ± standard error"]]
    records: Records = [["algo", "scenes", "mean_error", "standard_error"]]
    for algo in ("auto", "ssc", "kmeans"):
        result = run_cell(study, algo, "kt3dmoseg", None, missing="fill", preset="none")
        rows.append([algo, str(len(result["runs"])), mean_text(result)])
        records.append([*rows[-1][:2], *(result["summary"][key] for key in records[0][2:])])
    study.write_table("kt3dmoseg", "KT3DMoSeg, filled, with no preset", rows, records)


@experiment("nuisance", data_sets=("synthetic",))
def nuisance(study: Study) -> None:
    """No transform, the paper's, and ours, on clusters that irrelevant features or batches hide."""
    trials = study.overrides.get("trials", _NUISANCE_TRIALS[study.protocol])
    rows = [["trouble", *_TRANSFORMS]]
    records: Records = [["trouble", "transform", "mean_error", "change", "half_width"]]
    for trouble, data in _TROUBLES.items():
        row = [trouble]
        first = None
        for name, changes in _TRANSFORMS.items():
            settings: Keys = {"data": _CLEAN | data, "trials": trials, **changes}
            found = errors(run_cell(study, "dtl_fssc", "synthetic", _CLASSES, **settings))
            first = found if first is None else first
            change, width = paired_difference(found, first)
            row.append(f"{found.mean():.1f}")
            if found is not first:
                row[-1] += f" ({change:+.1f} ± {width:.1f})"
            records.append([trouble, name, found.mean(), change, width])
        rows.append(row)
    title = "Mean error (%), and its paired change from no transform with the 95% interval"
    study.write_table("nuisance", title, rows, records)


@experiment("limit", data_sets=("synthetic",), sweeps=("algo",))
def limit(study: Study) -> None:
    """Error against noise and against the angle between subspaces, beside the limit."""
    cases = {key: _CASES[key] for key in ("noise", "angle")}
    _curves(study, "limit", cases, algos(study, "auto", "ssc", "ensc"))


@experiment("hard_cases", data_sets=("synthetic",), sweeps=("algo",))
def hard_cases(study: Study) -> None:
    """Every recipe's error against each of seven things that make a union of subspaces hard."""
    _curves(study, "hard_cases", _CASES, algos(study, *study.recipes))


def _curves(study: Study, name: str, cases: Mapping[str, _Case], recipes: Sequence[str]) -> None:
    records: Records = [["case", "value", "limit", *recipes]]
    trials = study.overrides.get("trials", _CURVE_TRIALS[study.protocol])
    figure, grid = panels(math.ceil(len(cases) / _COLUMNS), min(len(cases), _COLUMNS), height=3.6)
    for axes, (key, case) in zip(grid.ravel(), cases.items(), strict=False):
        values = [case.values[0], case.values[-1]] if study.protocol == "quick" else case.values
        for value in values:
            changes: Keys = {"data": case.held | {key: value}, "trials": trials}
            job = job_of(study, recipes[0], "synthetic", _CLASSES, **changes)
            assert isinstance(job.data, Synthetic)
            floor = np.mean([job.data.limit(_CLASSES, job.seed, trial) for trial in range(trials)])
            cells = (run_cell(study, algo, "synthetic", _CLASSES, **changes) for algo in recipes)
            records.append([key, value, floor, *(errors(cell).mean() for cell in cells)])
        subclust.plot.curves(study.results(), f"data.{key}", ax=axes).set_xlabel(case.title)
        floors = [row[2] for row in records[-len(values) :]]
        axes.plot(values, floors, "k--", label="the true subspaces")
    for axes in grid.ravel()[len(cases) :]:
        axes.set_axis_off()
    legend = grid[0, 0].get_legend_handles_labels()
    figure.legend(*legend, loc="outside upper center", ncols=min(len(recipes) + 1, 8))
    study.write_figure(name, figure)
    rows = [[key, f"{value:g}", *(f"{e:.1f}" for e in rest)] for key, value, *rest in records[1:]]
    study.write_table(
        name, "Mean error (%) on five generated subspaces", [records[0], *rows], records
    )
