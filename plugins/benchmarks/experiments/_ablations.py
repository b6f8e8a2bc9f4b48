"""Experiments that vary one part of a recipe on the same draws, or look inside its fits."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from itertools import combinations, groupby, product
from typing import Any

import numpy as np
from scipy.linalg import subspace_angles

import subclust
from subclust import Dataset, Study, SubclustError
from subclust.numerics import mean_with_interval, overlap_error, thin_svd

from ._cells import (
    CLUSTER_COUNTS,
    Keys,
    Records,
    algos,
    class_counts,
    data_sets,
    errors,
    experiment,
    job_of,
    paired_difference,
    panels,
    run_cell,
)

_SHARE = 0.2
_VIEWED_ROUNDS = (1, 3, 5)
_FACE_DIMENSION = 9
# The stages that an ablation leaves, as they are the plain choice already.
_PLAIN = ("ssc", "weighted_l1", "symmetric", "thresholded", "neighbors", "binary", "identity")
# With these, the solvers of those stages take enough steps to show their course.
_LONGER: dict[str, dict[str, object]] = {
    "fuzzy": {"labels__tolerance": 1e-6, "labels__max_steps": 30},
    # With fewer components than features, A needs more than one step.
    "dtl": {"transform__steps": 30, "n_components": "6K"},
}


def _interval(mean: float, half_width: float) -> str:
    return f"{mean:+.2f} ± {half_width:.2f}"


def _recipes(study: Study, stem: str) -> Iterator[tuple[str, str]]:
    """Each recipe with the name of its files, which tells it only among several."""
    chosen = algos(study, "dtl_fssc")
    return ((algo, stem if len(chosen) == 1 else f"{stem}_{algo}") for algo in chosen)


def _stages(study: Study, algo: str, data: str) -> dict[str, str]:
    """The names of the recipe's stages, by their groups."""
    settings = job_of(study, algo, data, None).model.settings()
    if settings["labels"] == "auto":
        raise SubclustError(f"algo={algo} has no stages to look into: choose one with a loop.")
    groups = ("representation", "affinity", "labels", "transform")
    return {group: settings[group]["name"] for group in groups if settings[group]}


def _variants(study: Study, algo: str, data: str) -> dict[str, Keys]:
    """The changes that each put the plain choice in the place of one part."""
    stages = _stages(study, algo, data)
    own = {group: name for group, name in stages.items() if name not in _PLAIN}
    variants: dict[str, Keys] = {}
    if job_of(study, algo, data, None).model.start:
        variants["SSC start"] = {"start": "ssc"}
    if "representation" in own:
        variants["SSC's codes"] = {"representation": "ssc"}
    if "affinity" in own:
        plain = "symmetric" if "representation" in stages else "neighbors"
        variants[f"affinity={plain}"] = {"affinity": plain}
    if "labels" in own and "affinity" in stages:
        variants["binary labels"] = {"labels": "binary", "everywhere": True, "bare": False}
    elif "labels" in own and own["labels"] != "kmeans":
        variants["k-means labels"] = {"labels": "kmeans"}
    if "transform" in own:
        variants["no transform"] = {"transform": "identity"}
    return variants or {"k-means alone": {"algo": "kmeans"}}


@experiment("ablation", sweeps=("algo", "n_clusters"))
def ablation(study: Study) -> None:
    """What a recipe's start and each of its stages add, over a plain one in their place."""
    for algo, stem in _recipes(study, "ablation"):
        rows = []
        records: Records = [["data", "n_clusters", "trials", "variant", "change", "half_width"]]
        for data in data_sets(study, *CLUSTER_COUNTS):
            share = {"hopkins155": 1.0, "eyb": _SHARE / 2}.get(data, _SHARE)
            variants = _variants(study, algo, data)
            for count in class_counts(study, data):
                cell = partial(run_cell, study, algo, data, count, share)
                own = errors(cell())
                results = {name: cell(**keys) for name, keys in variants.items()}
                others = {name: errors(result) for name, result in results.items()}
                if {"SSC start", "binary labels"} <= results.keys():
                    by_round = errors(results["binary labels"], "errors_by_round")
                    others["spectral start alone"] = by_round[:, 0]
                row = {"data": data, "K": str(count or "all"), "trials": str(len(own))}
                row[algo] = f"{own.mean():.2f}"
                for name, other in others.items():
                    change = paired_difference(other, own)
                    row[name] = _interval(*change)
                    records.append([data, count, len(own), name, *change])
                rows.append(row)
        header = list(dict.fromkeys(title for row in rows for title in row))
        title = "Mean error (%), and its paired change ± 95% interval when one part is replaced"
        cells = [[row.get(each, "") for each in header] for row in rows]
        study.write_table(stem, title, [header, *cells], records)


@experiment("labels", sweeps=("algo",))
def labels(study: Study) -> None:
    """A recipe's own or fuzzy labels against binary ones, by round, with the paired difference."""
    chosen = data_sets(study, "eyb", "bad")
    rounds = 3 if study.protocol == "quick" else 8
    for algo, stem in _recipes(study, "labels"):
        own = _stages(study, algo, chosen[0])["labels"]
        own = "fuzzy" if own == "binary" else own
        figure, axes = panels(2, len(chosen))
        rows = [["data", "round", own, "binary", f"binary − {own}, ± 95% interval"]]
        records: Records = [["data", "round", own, "binary", "difference", "half_width"]]
        for data, (upper, lower) in zip(chosen, axes.T, strict=True):
            count = 5 if data in ("eyb", "bad") else None
            # Both sides leave from the same starts, with no fuzzy step in them.
            start = job_of(study, algo, data, count, labels="binary", everywhere=True).model.start
            changes: Keys = {"start": start, "bare": False, "rounds": rounds}
            if data == "bad":  # as in the paper
                changes["n_components"] = "10K"
            curves = {}
            for model in (own, "binary"):
                result = run_cell(study, algo, data, count, _SHARE, labels=model, **changes)
                curves[model] = errors(result, "errors_by_round")
            steps = np.arange(0 if start else 1, rounds + 1)
            means = [curve.mean(axis=0) for curve in curves.values()]
            mean, half_width = paired_difference(curves["binary"], curves[own])
            upper.plot(steps, np.transpose(means), "o-", label=list(curves))
            upper.set(title=f"{data}, K={count or 'all'}", ylabel="mean error (%)")
            upper.legend()
            lower.errorbar(steps, mean, half_width, marker="o", capsize=3, color="C2")
            lower.axhline(0, color="grey", linewidth=0.8)
            lower.set(xlabel="round (0 is the start)", ylabel=f"binary − {own}, 95% interval")
            for panel in (upper, lower):
                panel.locator_params(axis="x", integer=True)
            for step, soft, hard, *change in zip(steps, *means, mean, half_width, strict=True):
                rows.append([data, str(step), f"{soft:.2f}", f"{hard:.2f}", _interval(*change)])
                records.append([data, step, soft, hard, *change])
        study.write_figure(stem, figure)
        study.write_table(stem, "Mean error (%) by round", rows, records)


@experiment("sensitivity", sweeps=("algo",))
def sensitivity(study: Study) -> None:
    """Error on three classes as each stage's first two tunable parameters leave their values."""
    factors = [1 / 4, 1, 4] if study.protocol == "quick" else [1 / 6, 1 / 2.5, 1, 2.5, 6]
    chosen = data_sets(study, "bad")
    for algo, stem in _recipes(study, "sensitivity"):
        ranges = {data: job_of(study, algo, data, 3).ranges for data in chosen}
        by_stage = groupby(ranges[chosen[0]], key=lambda key: key.partition(".")[0])
        groups = [list(keys)[:2] for _, keys in by_stage]
        if not groups:
            raise SubclustError(f"No parameter of algo={algo} declares a range, with tune=.")
        figure, axes = panels(len(chosen), len(groups), height=3.6)
        records: Records = [["data", "parameters", "mean_error", "half_width"]]
        for (data, keys), panel in zip(product(chosen, groups), axes.ravel(), strict=True):
            own = [ranges[data].get(key, ranges[chosen[0]][key]) for key in keys]
            # The second of a pair is the one that matters less, and goes further.
            steps = [each.around([f**power for f in factors]) for power, each in enumerate(own, 1)]
            for values in product(*steps):
                stage = keys[0].partition(".")[0]
                changes = {key.partition(".")[2]: v for key, v in zip(keys, values, strict=True)}
                result = run_cell(study, algo, data, 3, 0.05, **{stage: changes})
                words = " ".join(f"{stage}.{name}={value}" for name, value in changes.items())
                records.append([data, words, *mean_with_interval(errors(result))])
            if len(keys) == 2:
                subclust.plot.heat_map(study.results(), (keys[0], keys[1]), ax=panel)
            else:
                subclust.plot.curves(study.results(), keys[0], ax=panel)
        study.write_figure(stem, figure)
        rows = [["data", "parameters", "mean error (%) ± 95% interval"]]
        rows += [[*names, f"{mean:.2f} ± {width:.2f}"] for *names, mean, width in records[1:]]
        study.write_table(stem, f"{algo}, K=3", rows, records)


def _first_draw(study: Study, data: str, n_classes: int) -> tuple[Dataset, np.ndarray]:
    """The first trial's data, and its classes as numbers from 0."""
    drawn = job_of(study, "dtl_fssc", data, n_classes).loaders()[0]()
    if drawn.labels is None:
        raise SubclustError(f"data={data} has no true labels, which an experiment needs.")
    return drawn, np.unique(np.asarray(drawn.labels), return_inverse=True)[1]


def _model(
    study: Study, algo: str, data: str, count: int, **changes: object
) -> "subclust.SubspaceClustering":
    job = job_of(study, algo, data, count)
    return job.model.set_params(random_state=job.seed, **changes)


@experiment("convergence", sweeps=("algo",))
def convergence(study: Study) -> None:
    """The objective and residual of each solver that reports them, and the error by round."""
    data = data_sets(study, "bad")[0]
    count = 5 if data in ("eyb", "bad", "synthetic") else 3
    drawn, truth = _first_draw(study, data, count)
    traces = {}
    by_round = {}
    for algo in algos(study, "dtl_fssc_paper", "dtl_fssc"):
        changes: dict[str, Any] = {"rounds": 2, "inner_rounds": 1}
        for name in _stages(study, algo, data).values():
            changes |= _LONGER.get(name, {})
        model = _model(study, algo, data, count, **changes)
        traces[algo] = _traces(model, drawn)
        own = truth[model.fitted_rows_]
        by_round[algo] = [100 * overlap_error(own, labels) for labels in model.history_]

    figure, axes = panels(len(traces), 1 + max(map(len, traces.values())))
    records: Records = [["algo", "solver", "step", "objective", "residual"]]
    for (algo, solvers), (*line, last) in zip(traces.items(), axes, strict=True):
        for (solver, trace), panel in zip(solvers.items(), line, strict=False):
            objectives, residuals = np.transpose(trace)
            steps = np.arange(1, len(objectives) + 1)
            panel.plot(steps, objectives, ".-", color="C0")
            panel.set(title=f"{algo}: {solver}", xlabel="step")
            panel.set_ylabel("objective", color="C0")
            panel.locator_params(axis="x", integer=True)
            panel.ticklabel_format(axis="y", useOffset=False)
            twin = panel.twinx()
            twin.semilogy(steps, np.maximum(residuals, 1e-16), "--", color="C1")
            twin.set_ylabel("step length" if solver == "F" else "residual", color="C1")
            records += [[algo, solver, step, *values] for step, values in enumerate(trace, 1)]
        for panel in line[len(solvers) :]:
            panel.set_axis_off()
        rounds = range(3 - len(by_round[algo]), 3)
        last.plot(rounds, by_round[algo], "o-")
        last.set(title=algo, xlabel="round (0 is the start)", ylabel="error (%)", xticks=rounds)
    study.write_figure("convergence", figure)
    ends = {(algo, solver): rest for algo, solver, *rest in records[1:]}
    rows = [[*key, str(step), f"{o:.6g}", f"{r:.1e}"] for key, (step, o, r) in ends.items()]
    title = f"Each solver's last step on {drawn.name}"
    study.write_table("convergence", title, [records[0], *rows], records)


def _traces(
    model: "subclust.SubspaceClustering", drawn: Dataset
) -> dict[str, list[tuple[float, float]]]:
    """Fit, and return each solver's objectives and residuals until another solver takes over."""
    traces: dict[str, list[tuple[float, float]]] = defaultdict(list)

    def observe(solver: str, objective: float, residual: float) -> None:
        if solver not in traces or solver == next(reversed(traces)):
            traces[solver].append((objective, residual))

    model.fit(drawn.table, observer=observe)
    return traces


@experiment("features", sweeps=("algo",))
def features(study: Study) -> None:
    """The features in two dimensions by round, and on faces the principal angles."""
    chosen = data_sets(study, "eyb", "bad")
    for algo, stem in _recipes(study, "features"):
        _stages(study, algo, chosen[0])
        figure, axes = panels(len(chosen), len(_VIEWED_ROUNDS))
        for data, line in zip(chosen, axes, strict=True):
            drawn, truth = _first_draw(study, data, 3)
            for rounds, panel in zip(_VIEWED_ROUNDS, line, strict=True):
                model = _model(study, algo, data, 3, rounds=rounds).fit(drawn.table)
                mapped = model.transform(drawn.table)
                left, values, _ = thin_svd(mapped - mapped.mean(axis=0), 2)
                panel.scatter(*(left * values).T, c=truth, cmap="tab10", vmin=0, vmax=9, s=12)
                error = 100 * overlap_error(truth, model.labels_)
                panel.set(title=f"{data}, round {rounds}: error {error:.1f}%", xticks=[], yticks=[])
        figure.supxlabel("First two principal components; colours are the true classes", size=10)
        study.write_figure(stem, figure)
        if "eyb" in chosen:
            _angles(study, algo, stem.replace("features", "angles", 1))


def _angles(study: Study, algo: str, stem: str) -> None:
    drawn, truth = _first_draw(study, "eyb", 5)
    figure, axes = panels(1, 3, height=3.6)
    spans = []
    wrong = []
    for rounds in range(1, max(_VIEWED_ROUNDS) + 1):
        model = _model(study, algo, "eyb", 5, rounds=rounds).fit(drawn.samples)
        mapped = model.transform(drawn.samples)
        spans.append([thin_svd(mapped[truth == k], _FACE_DIMENSION)[2].T for k in range(5)])
        wrong.append(100 * overlap_error(truth, model.labels_))
    angles = [np.degrees([subspace_angles(*two) for two in combinations(s, 2)]) for s in spans]
    before, after, course = axes[0]
    for panel, bases, title in ((before, spans[0], "before"), (after, spans[-1], "after")):
        subclust.plot.angles(bases, panel)
        panel.set(title=f"Smallest principal angles {title}", xlabel="subject", ylabel="subject")
    course.plot([each.mean() for each in angles], "^-", label="mean of all angles (degrees)")
    course.plot([each.min() for each in angles], "o-", label="least angle (degrees)")
    course.plot(wrong, "s-", label="error (%)")
    course.set(xlabel="updates of the transform", xticks=range(len(wrong)), ylim=(0, None))
    course.legend()
    study.write_figure(stem, figure)
