"""Experiments that compare algorithms."""

import re
from collections import Counter
from importlib import resources
from typing import TYPE_CHECKING

import numpy as np
import yaml

import subclust
from subclust import Study

from ._cells import (
    CLUSTER_COUNTS,
    Keys,
    Records,
    algos,
    class_counts,
    data_sets,
    errors,
    experiment,
    mean_text,
    panels,
    run_cell,
)

if TYPE_CHECKING:
    from subclust._experiments.summary import Summary

_TABLES: dict[str, tuple[str, str, Keys]] = {
    "hopkins155": ("Hopkins 155", "hopkins155", {}),
    "bad": ("Binary Alphadigits", "bad", {}),
    "bad_10k": ("Binary Alphadigits in 10K dimensions", "bad", {"n_components": "10K"}),
    "eyb": ("Extended Yale B", "eyb", {}),
}
_PEERS = ("dtl_fssc_paper", "ensc", "ssc_omp", "lsr", "dssc", "kmeans")
_LATER = ("s3c", "tsc", "kss", "ekss", "lrsc", "bdr", "kssc")
_SPARSE = ("dtl_fssc", "auto", "ssc", "ensc", "ssc_omp", "dssc", "kmeans")
_SUMMARY = ("trials", "mean_error", "standard_error", "median_error", "mean_seconds")
# The part of the paper's trials that the standard protocol runs, where it is not all of them.
_SHARES = {
    ("auto", "bad"): 0.2,
    ("auto", "eyb"): 0.2,
    ("ssc", "eyb"): 0.1,
    ("dtl_fssc_paper", "bad"): 0.05,
    ("dtl_fssc_paper", "eyb"): 0.02,
    **{(algo, "bad"): 0.1 for algo in _LATER},
    **{(algo, "eyb"): 0.02 if algo == "s3c" else 0.05 for algo in _LATER},
}


@experiment("tables", sweeps=("algo", "n_clusters"))
def tables(study: Study) -> None:
    """The paper's four tables, ours beside the published figures."""
    text = resources.files(__package__).joinpath("published.yaml").read_text("utf-8")
    chosen = data_sets(study, *CLUSTER_COUNTS)
    wanted = {name: table for name, table in _TABLES.items() if table[1] in chosen}
    wanted |= {data: (data, data, {}) for data in chosen if data not in CLUSTER_COUNTS}
    for name, (title, data, changes) in wanted.items():
        published = yaml.safe_load(text).get(name, {})
        counts = class_counts(study, data)
        others: tuple[str, ...] = _SPARSE
        if changes:
            others = ()
        elif published:
            others = ("auto", *_PEERS, *_LATER)
        records: Records = [["algo", "n_clusters", *_SUMMARY, "paper_mean", "paper_median"]]
        for algo in algos(study, *published, *others):
            share = _SHARES.get((algo, data), 1.0)
            for count in counts:
                result = run_cell(study, algo, data, count, share, **changes)
                paper = published.get(algo, {}).get(count, ["", ""])
                records.append([algo, count, *(result["summary"][key] for key in _SUMMARY), *paper])
        results = study.results()
        if len(counts) == 1 and counts[0] and not results["is_sequence"].any():
            results = results.assign(condition=f"n_clusters={counts[0]}")
        summary = study.summary(results)
        rows = _beside_the_paper(summary, published, has_medians=results["is_sequence"].any())
        heading = f"{title}: mean error (%) ± standard error"
        study.write_table(f"table_{name}", heading, rows, records, summary.notes)


def _beside_the_paper(summary: "Summary", published: Keys, *, has_medians: bool) -> list[list[str]]:
    """A row for each recipe, with the published mean beside each of ours."""
    methods = summary.methods
    columns = [["algorithm", *methods]]
    for condition in summary.conditions:
        title = condition.replace("n_clusters", "K")
        columns.append([title, *(summary.text(condition, algo) for algo in methods)])
        if has_medians:
            columns.append(["median", *(summary.text(condition, m, "median") for m in methods)])
        number = re.search(r"(?:^| |n_clusters=)(\d+)(?: motions)?$", condition)
        papers = [published.get(algo, {}).get(number and int(number[1])) for algo in methods]
        if any(papers):
            columns.append(["paper", *(f"{paper[0]:.2f}" if paper else "" for paper in papers)])
    trials = summary.table["trials"].map(str).groupby("method").agg(", ".join)
    columns.append(["trials", *trials[methods]])
    return [list(row) for row in zip(*columns, strict=True)]


@experiment("whole", sweeps=("algo",))
def whole(study: Study) -> None:
    """All of digits, USPS and Yale B, one run each."""
    sets = {"digits": None, "usps": None, "eyb": 38}
    chosen = data_sets(study, *list(sets)[: 1 if study.protocol == "quick" else None])
    records: Records = [["algo", "data", *_SUMMARY]]
    for algo in algos(study, *_SPARSE):
        for data in chosen:
            result = run_cell(study, algo, data, sets.get(data))
            records.append([algo, data, *(result["summary"][key] for key in _SUMMARY)])
    results = study.results()
    summary = study.summary(results.assign(condition=results["data"]))
    rows = [["algorithm", *summary.conditions]]
    rows += [[m, *(summary.text(each, m) for each in summary.conditions)] for m in summary.methods]
    study.write_table("whole", "Whole sets: error (%)", rows, records, summary.notes)


@experiment("views", sweeps=("algo",))
def views(study: Study) -> None:
    """The default with no preset and a view of its choice, beside baselines given that view."""
    cases = {"bad": 5, "eyb": 5, "usps": None}
    chosen = data_sets(study, *list(cases)[: 2 if study.protocol == "quick" else None])
    baselines = [algo for algo in algos(study, *_SPARSE[2:]) if algo != "auto"]
    rows = [["data", "trials", "view", "auto", *baselines]]
    records: Records = [["data", "algo", "view", *_SUMMARY]]
    for data in chosen:
        count = cases.get(data)
        results = {"auto": run_cell(study, "auto", data, count, preset="none")}
        picks = Counter(errors(results["auto"], "view").tolist())
        ((view, times),) = picks.most_common(1)
        for algo in baselines:
            share = _SHARES.get((algo, data), 1.0)
            results[algo] = run_cell(study, algo, data, count, share, preset="none", view=view)
        title = f"{data}, K={count}" if count else data
        trials = ", ".join(dict.fromkeys(str(len(each["runs"])) for each in results.values()))
        picked = f"{view} ({times / picks.total():.0%})"
        rows.append([title, trials, picked, *map(mean_text, results.values())])
        for algo, result in results.items():
            records.append([data, algo, view, *(result["summary"][key] for key in _SUMMARY)])
    title = "With no preset, and the view that auto chose most: mean error (%) ± standard error"
    study.write_table("views", title, rows, records)


@experiment("dimension", data_sets=("hopkins155",), sweeps=("algo",))
def dimension(study: Study) -> None:
    """Error on Hopkins 155 against the number of features, from 2K to 10K."""
    sizes = ["2K", "10K"] if study.protocol == "quick" else ["2K", "4K", "6K", "8K", "10K"]
    figure, axes = panels(1, 2, height=3.6)
    rows = [["algorithm", "motions", *sizes]]
    records: Records = [["algo", "n_clusters", "n_components", *_SUMMARY]]
    for count, panel in zip(CLUSTER_COUNTS["hopkins155"], axes[0], strict=True):
        for algo in algos(study, "dtl_fssc", "ssc", "lrr", "lrt", "ls3c", "nls3c"):
            # As in the paper, methods that learn no transform get a random one.
            changes = {"transform": "random"} if algo in ("ssc", "lrr") else {}
            results = [
                run_cell(study, algo, "hopkins155", count, 0.2, n_components=size, **changes)
                for size in sizes
            ]
            rows.append([algo, str(count), *map(mean_text, results)])
            for size, result in zip(sizes, results, strict=True):
                records.append([algo, count, size, *(result["summary"][key] for key in _SUMMARY)])
        subclust.plot.curves(study.results(), "n_components", ax=panel)
        panel.set_title(f"{count} motions")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=6)
    study.write_figure("dimension", figure)
    heading = "Hopkins 155 by number of features: mean error (%) ± standard error"
    study.write_table("dimension", heading, rows, records)


@experiment("count", sweeps=("n_clusters",))
def cluster_count(study: Study) -> None:
    """How often n_clusters=auto finds the true number of classes."""
    rows = [["data", "true K", "trials", "exact (%)", "within 1 (%)", "median estimate"]]
    for data in data_sets(study, "synthetic", *CLUSTER_COUNTS):
        for classes in class_counts(study, data, (3, 5, 10) if data == "synthetic" else (None,)):
            result = run_cell(study, "dtl_fssc", data, classes, 0.2, n_clusters="auto")
            found = errors(result, "n_clusters")
            true = errors(result, "n_classes")
            rates = [f"{100 * np.mean(abs(found - true) <= slack):.0f}" for slack in (0, 1)]
            medians = [f"{np.median(each):g}" for each in (true, found)]
            rows.append([data, medians[0], str(len(found)), *rates, medians[1]])
    study.write_table("count", "Estimating the number of clusters", rows, rows)
