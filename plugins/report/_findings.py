"""A run's record in plain words, for the console, the report and result.json."""

from __future__ import annotations

import shlex
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from subclust import Dataset
from subclust._internal import Fit

from ._equations import flats, worded

if TYPE_CHECKING:
    from subclust._report.record import Revision, Run

Rows = Sequence[Sequence[str]]

_SHOWN_CLUSTERS = 30
# The clusters follow a column if one explains this share of the other's entropy.
_FOLLOWING = 0.75
# Levels with fewer samples than this, on average, explain anything.
_FEWEST_ALIKE = 10
_WEAK_CLUSTER = 0.5
_NAMED_CLUSTERS = 5
_NAMED_MIXED = 3
_GO_ON = "Next, see what sets each cluster apart, or label new samples with subclust predict."
_TRUST = {
    "high": "The grouping is stable ({:.2f} out of 1), so it is unlikely to be chance",
    "moderate": "The grouping is partly stable ({:.2f} out of 1), so trust its outline only",
    "low": "The grouping is unstable ({:.2f} out of 1), so do not rely on it",
}


def remarks(data: Dataset, fit: Fit, run: Run) -> Run:
    """What the report adds to a run's record."""
    return {
        "findings": [_count(run), " ".join([_trust(run), *_mixed(run)]), _next_step(run)],
        "deciding_feature": _deciding_feature(data, fit),
        "followed_column": _followed_column(data, fit),
        "flats": flats(fit),
    }


def _deciding_feature(data: Dataset, fit: Fit) -> str | None:
    """The name of the one feature that the clusters merely follow, if the search has found one."""
    column = fit.findings.deciding_feature
    if column is None:
        return None
    if fit.encoded_columns:
        feature = fit.encoded_columns[column]
        return None if feature["kind"] == "text" else str(feature["column"])
    return feature_name(data.feature_names, column)


def feature_name(names: Sequence[str] | None, column: int) -> str:
    return f"feature {column + 1}" if names is None else str(names[column])


def _followed_column(data: Dataset, fit: Fit) -> str | None:
    """Which of the left-out columns nearly tells the cluster, or is nearly told by it."""
    if not data.left_out or fit.n_clusters == 1:
        return None
    from sklearn.metrics import homogeneity_completeness_v_measure

    rows = fit.fitted_rows
    labels = fit.labels[rows] if len(fit.labels) > len(rows) else fit.labels

    def likeness(name: str) -> float:
        cells = np.asarray(data.left_out[name])[rows]
        levels = np.unique(cells.astype(str), return_inverse=True)[1]
        if not 0 < levels.max() < len(labels) / _FEWEST_ALIKE:
            return 0.0
        return float(max(homogeneity_completeness_v_measure(levels, labels)[:2]))

    best = max(data.left_out, key=likeness)
    return best if likeness(best) > _FOLLOWING else None


def doubt(fit: Fit, was_told: bool, least: int | None) -> str | None:
    """The warning that a result deserves, if any. It `was_told` its count, and a `least` size."""
    count = fit.n_clusters
    found = fit.findings
    if count == 1 and not was_told and not found.mixture:
        groups = f"no two groups of min_cluster_size={least}" if least else "no groups"
        return (
            f"The data shows {groups}, so n_clusters=auto puts all samples in one cluster. "
            "Set n_clusters to divide it all the same."
        )
    if count == 1 or found.verdict != "low":
        return None
    arbitrary = f"The {count} clusters may be arbitrary (stability {found.stability:.2f} of 1)"
    other = _other_level(found.cluster_count_levels, count)
    if was_told and other:
        return f"{arbitrary}: the data falls into {other} groups. Try n_clusters={other}."
    remedy = "n_clusters=auto, or another view" if was_told else "another view"
    return (
        f"{arbitrary}: the data does not fall into that many separate groups or a union of "
        f"subspaces. Try {remedy}."
    )


def holdings(groups: Sequence[int]) -> str:
    """What a mixed cluster holds, as the rest of a sentence."""
    if not groups:
        return "seems to hold finer groups"
    *first, last = (f"{size:,}" for size in groups)
    if set(first) == {last}:
        sizes = last
    elif len(groups) > _NAMED_CLUSTERS:
        sizes = f"{last} to {first[0]}"
    else:
        sizes = f"{', '.join(first)} and {last}"
    return f"holds {len(groups)} separate groups, of {sizes} samples"


def _mixed(run: Run) -> list[str]:
    """Sentences on the clusters that hold several groups."""
    mixed = run["mixed_clusters"]
    sentences = [f"Cluster {c['cluster']} {holdings(c['groups'])}." for c in mixed[:_NAMED_MIXED]]
    if len(mixed) > _NAMED_MIXED:
        sentences.append(f"In all, {len(mixed)} clusters are mixed.")
    return sentences


def _other_level(levels: Sequence[int], count: int) -> int | None:
    """The count of the next finer level, or else of the next broader."""
    broader = max((each for each in levels if each < count), default=None)
    return min((each for each in levels if each > count), default=broader)


def _count(run: Run) -> str:
    count = run["n_clusters"]
    samples = f"{run['n_samples']:,} samples"
    levels = run["cluster_count_levels"]
    other = _other_level(levels, count)
    is_estimated = run["cluster_count_scores"] is not None
    origin = "was given"
    if run["revision"]:
        return _changes(run, run["revision"])
    if run["is_revised"]:
        origin = "follows from the earlier model"
    elif run["count_from_labels"]:
        origin = "is that of the true classes"
    if run["mixture"]:
        near = f"The {samples} lie near {run['mixture']['words']}"
        if len(run["mixture"]["dimensions"]) != count:
            return f"{near}, but were put in {count}: that number {origin}."
        return f"{near}." if is_estimated else f"{near}; their number {origin}."
    if not is_estimated:
        clusters = "one cluster" if count == 1 else f"{count} clusters"
        more = f" The data also falls into {other} groups." if other else ""
        return f"The {samples} were put in {clusters}; that number {origin}, not estimated.{more}"
    if count == 1:
        return f"No groups were found: the {samples} form one cluster."
    if levels:
        return (
            f"The {samples} fall into {levels[0]} broad groups, or {levels[-1]} finer ones; "
            f"they were put in {count}."
        )
    rival = run["cluster_count_rival"]
    tie = f", though the evidence for {rival} is nearly as strong" if rival else ""
    return f"The {samples} fall into {count} clusters{tie}."


def _changes(run: Run, revision: Revision) -> str:
    """What an update or an edit has done."""
    new = revision["new_clusters"]
    before = revision["sizes_before"]
    merged = [k for k in revision["unused_numbers"] if before[k]]
    clusters = "one cluster" if run["n_clusters"] == 1 else f"{run['n_clusters']} clusters"
    sentences = [
        f"The model now has {clusters}, and has seen {sum(revision['sizes_after']):,.0f} samples, "
        f"against {sum(before):,.0f} before.",
        f"New clusters: {', '.join(map(str, new)) or 'none'}.",
    ]
    if merged:
        sentences.append(f"Merged away, and not used again: {', '.join(map(str, merged))}.")
    return " ".join([*sentences, "The others keep their numbers."])


def totals(run: Run, cluster: int) -> tuple[str, str] | None:
    """A cluster's size before and after an update or an edit."""
    revision = run["revision"]
    if revision is None:
        return None
    before = dict(enumerate(revision["sizes_before"])).get(cluster, 0)
    return f"{before:,.0f}", f"{revision['sizes_after'][cluster]:,.0f}"


def own_name(run: Run, cluster: int) -> str:
    """A cluster's name, or "" if it only repeats the number."""
    name = run["names"][cluster]
    return "" if name == f"cluster {cluster}" else name


def title(run: Run, cluster: int) -> str:
    name = own_name(run, cluster)
    return f"Cluster {cluster} ({name})" if name else f"Cluster {cluster}"


def used_numbers(run: Run) -> list[int]:
    unused = run["revision"]["unused_numbers"] if run["revision"] else []
    return [k for k in range(len(run["cluster_sizes"])) if k not in unused]


def _trust(run: Run) -> str:
    if run["n_clusters"] == 1:
        return "With one cluster, there is no grouping to trust or doubt."
    if run["verdict"] is None:
        return "Its stability was not measured."
    weak = [k for k in used_numbers(run) if run["cluster_stability"][k] < _WEAK_CLUSTER]
    sentence = _TRUST[run["verdict"]].format(run["stability"])
    if not weak or run["verdict"] == "low":
        return f"{sentence}."
    if len(weak) > _NAMED_CLUSTERS:
        return f"{sentence}; {len(weak)} of the clusters are weak."
    if len(weak) > 1:
        return f"{sentence}; clusters {', '.join(map(str, weak))} are weak."
    return f"{sentence}; cluster {weak[0]} is weak."


def _next_step(run: Run) -> str:
    if run["advice"]:
        return run["advice"]
    if run["is_revised"]:
        return _GO_ON
    if run["n_clusters"] == 1:
        return "If you expect groups, set n_clusters, or give a few labels with data.known."
    mixed = run["mixed_clusters"]
    count = run["n_clusters"]
    parted = sum(len(each["groups"][1:]) for each in mixed)
    rival = _other_level(run["cluster_count_levels"], count)
    if parted:
        rival = max(count + parted, rival or 0)
    elif len(run["hierarchy"]) > 1:
        return "Next, see which level makes more sense: labels.csv has each, from level_1 down."
    rival = rival or run["cluster_count_rival"]
    if rival:
        return f"Next, run n_clusters={rival} and see which of the two makes more sense."
    if run["verdict"] == "high":
        return _GO_ON
    if run["cluster_names"]:
        return "Next, label the samples that the report lists, and run again."
    is_estimated = run["cluster_count_scores"] is not None
    other = "set n_clusters if you know it" if is_estimated else "try n_clusters=auto"
    return f"Next, {other}, or label a few samples and name their column with data.known."


def cautions(run: Run) -> list[str]:
    """Reasons to think that these are not the clusters that the user is after."""
    sentences = []
    for number, other in enumerate(run["alternatives"], 1):
        if other["is_close"]:
            sentences.append(
                f"A different grouping is nearly as good, alternative_{number} in labels.csv: "
                f"{other['words']}. To run it: {other['pin']}"
            )
            break
    feature = run["deciding_feature"]
    if feature:
        sentences.append(
            f"The clusters merely follow one column, {feature!r}. To see what else there is, leave "
            "it out with data.ignore."
        )
    column = run["followed_column"]
    if column:
        sentences.append(
            f"The clusters follow {column!r}, which is no feature. If it is a batch, or a grouping "
            f"that you know already, set {shlex.quote(f'data.batches={column}')} to look past it."
        )
    return sentences


def equations(run: Run, cluster: int) -> list[str]:
    """The equations of a cluster's flat, each with its residual."""
    return [
        worded(each)
        for flat in run["flats"] or ()
        if flat["cluster"] == cluster
        for each in flat["equations"]
    ]


def sizes(run: Run) -> str:
    """The clusters' sizes in a sentence."""
    counts = [run["cluster_sizes"][k] for k in used_numbers(run)]
    *first, last = (f"{size:,}" for size in sorted(counts, reverse=True))
    if not first:
        return ""
    if set(first) == {last}:
        return f"Each has {last} samples."
    if len(first) >= 2 * _NAMED_CLUSTERS:
        return f"They have from {last} to {first[0]} samples."
    return f"They have {', '.join(first)} and {last} samples."


def comparison(run: Run) -> str | None:
    """How far the clusters agree with a column that was only guessed to hold classes."""
    if run["error"] is None or not run["labels_are_guessed"]:
        return None
    name = repr(run["compared_column"]) if run["compared_column"] else "the compared column"
    index = max(0, run["ari"])
    return f"The clusters agree with {name} by {index:.2f} out of 1 (adjusted Rand index)."


def choices(run: Run) -> list[str]:
    """Sentences on what the fit chose or did by itself."""
    sentences = []
    encoder = run["encoder"]
    if encoder:
        revision = f" (revision {encoder['revision'][:8]})" if encoder["revision"] else ""
        sentences.append(f"Encoded by {encoder['name']}{revision}.")
    scores = run["cluster_count_scores"]
    if scores:
        ranked = sorted(scores, key=lambda count: -scores[count])
        others = [str(count) for count in ranked if int(count) != run["n_clusters"]]
        sentences.append(f"n_clusters=auto chose {run['n_clusters']}.")
        if others:
            sentences[-1] += f" The next best counts: {', '.join(others[:3])}."
    choice = run["choice"]
    if choice:
        may_move = ", which may move some labels" if "start=" in choice["pin"] else ""
        sentences.append(f"Chosen: {choice['words']}. To run only that{may_move}: {choice['pin']}")
        if choice["runner_up"]:
            sentences.append(f"Second came: {choice['runner_up']}.")
    elif run["start_words"]:
        sentences.append(f"Started from: {'; '.join(dict.fromkeys(run['start_words']))}.")
    return sentences + _treatments(run)


def _treatments(run: Run) -> list[str]:
    """Sentences on what was done to the samples."""
    sentences = []
    if run["n_batches"]:
        sentences.append(f"The differences between {run['n_batches']} batches were removed.")
    if run["idle_columns"]:
        sentences.append(
            f"Columns that say nothing about groups, and got no weight: {run['idle_columns']:,}."
        )
    if run["smoothing"]:
        sentences.append(
            f"Each pixel was averaged with its neighbours (smoothing={run['smoothing']:g} pixels)."
        )
    elif run["smoothing"] == 0:
        sentences.append("The pixels were not averaged with their neighbours (smoothing=0).")
    if run["n_gaps"]:
        values = "values were" if run["n_gaps"] > 1 else "value was"
        sentences.append(f"{run['n_gaps']:,} missing {values} filled in.")
    if run["n_strays"]:
        sentences.append(
            f"Outliers, labelled -1 and kept out of the clusters: {run['n_strays']:,}."
        )
    if run["n_scored"] and run["n_scored"] < run["n_samples"]:
        sentences.append(
            f"The scores cover {run['n_scored']:,} samples: those with a true label that the fit "
            "labelled without being told."
        )
    return sentences


def terminal(runs: Sequence[Run], scores: Rows) -> list[str | Rows]:
    """The lines and tables that a command prints: the answer first, and how it was chosen last."""
    run = runs[0]
    if len(runs) > 1 or not run["findings"]:
        picks = Counter(each["choice"]["words"] for each in runs if each["choice"])
        lines = [f"  {words} ({n} of {len(runs)} trials)" for words, n in picks.most_common(3)]
        return [scores, "Chosen most often:", *lines] if lines else [scores]
    count, trust, next_step = run["findings"]
    parts: list[str | Rows] = [count, trust, _cluster_table(run)]
    if run["n_clusters"] > _SHOWN_CLUSTERS:
        parts.append(f"result.json has the other {run['n_clusters'] - _SHOWN_CLUSTERS} clusters.")
    for cluster in used_numbers(run)[:_SHOWN_CLUSTERS]:
        parts += [f"  {cluster}: {equation}" for equation in equations(run, cluster)]
    if run["error"] is not None:
        parts.append(comparison(run) or scores)
    parts += [*cautions(run), next_step, ""]
    chosen = [f"  {sentence}" for sentence in choices(run)]
    if chosen:
        parts += ["How it was chosen:", *chosen, ""]
    return parts


def _cluster_table(run: Run) -> Rows:
    is_judged = run["cluster_stability"] and run["n_clusters"] > 1
    rows = [["cluster", "name", "samples", "stability"]]
    if run["revision"]:
        rows[0] += ["in all, before", "after"]
    for cluster in used_numbers(run)[:_SHOWN_CLUSTERS]:
        size = f"{run['cluster_sizes'][cluster]:,}"
        stability = f"{run['cluster_stability'][cluster]:.2f}" if is_judged else ""
        sums = totals(run, cluster) or ()
        rows.append([str(cluster), run["names"][cluster], size, stability, *sums])
    return rows
