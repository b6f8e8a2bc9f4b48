"""Fit the weights of the search's criteria on labelled sets, laid out as for untuned.py.

    python tests/benchmarks/weights.py <folder> [--seed 1000]

Each set is fitted told K and not told it, whole and thinned to a long tail. The candidates of each
round are recorded with every criterion's cost. Then one weight at a time is set to 0, halved and
doubled, and the mean adjusted Rand index of each round's winners is printed. Move a weight only
where that gains more than about 0.005, and run again, since a round's winner sets the next field.
"""

import argparse
import warnings
from itertools import product
from pathlib import Path
from unittest import mock

import joblib
import numpy as np
import pandas as pd
from untuned import FEWEST_CLASSES, NUMBERS, load, long_tail

import subclust
from subclust.numerics import adjusted_rand
from subclust_plugins.search import _counting, _final
from subclust_plugins.search._criteria import CRITERIA
from subclust_plugins.search._judge import Judge

WEIGHTS = {each.name: each.weight for each in CRITERIA if each.weight}


def rows_of(candidates, truth, is_relative):
    """Each one's count, its index, and its cost under each criterion alone."""
    judge = Judge(candidates[0].survey.pool)
    table = pd.DataFrame({"count": [each.count for each in candidates]})
    table["ari"] = [adjusted_rand(truth[c.survey.space.samples.rows], c.labels) for c in candidates]
    for name in WEIGHTS:
        alone = dict.fromkeys(WEIGHTS, 0) | {name: 1}
        table[name] = judge.absolute_costs(candidates, **alone)
        for _, same in table.groupby("count") if is_relative else ():
            field = [candidates[i] for i in same.index]
            table.loc[same.index, name] += judge._relative_costs(field, alone)
    return table


def record(path, is_told, is_thinned, seed):
    """The tables of one fit's rounds, by name."""
    warnings.simplefilter("ignore")
    samples, classes, options, _ = load(path)
    truth = np.unique(classes, return_inverse=True)[1]
    if is_thinned:
        if truth.max() + 1 < FEWEST_CLASSES:
            return {}
        rows = long_tail(truth, np.random.default_rng(seed))
        samples, truth = samples[rows], truth[rows]
    sweep, rounds = [], {}
    enter, final = _counting.Sweep.enter, _final._final

    def entering(self, count, candidates):
        if candidates and not candidates[0].change:
            sweep.append(rows_of(candidates, truth, False))
        enter(self, count, candidates)

    def finishing(judge, raced, start):
        finalists, costs = final(judge, raced, start)
        if not judge.model:
            rounds["race"] = rows_of(raced, truth, True)
            rounds["final"] = rows_of(finalists, truth, True)
        return finalists, costs

    with (
        mock.patch.object(_counting.Sweep, "enter", entering),
        mock.patch.object(_final, "_final", finishing),
    ):
        count = int(truth.max()) + 1 if is_told else "auto"
        subclust.solve(samples, count, random_state=seed, n_jobs=1, **options)
    if sweep:
        rounds["count"] = pd.concat(sweep, ignore_index=True)
    case = ("told" if is_told else "not told") + (", thinned" if is_thinned else "")
    return {(case, name): table for name, table in rounds.items()}


def winner(table, weights):
    """Each count's best by all criteria, and of those the best by the absolute ones."""
    absolute = [each.name for each in CRITERIA if each.is_absolute]
    costs = table[list(weights)] * pd.Series(weights)
    best = costs.sum(axis=1).groupby(table["count"]).idxmin()
    return table["ari"][costs.loc[best, absolute].sum(axis=1).idxmin()]


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=1000)
    given = parser.parse_args()
    paths = [path for kind in NUMBERS for path in sorted(given.folder.glob(f"{kind}/*"))]
    jobs = product(paths, (True, False), (False, True), [given.seed])
    fits = joblib.Parallel(-1)(joblib.delayed(record)(*job) for job in jobs)
    trials = {"as they are": WEIGHTS}
    for name, factor in product(WEIGHTS, (0, 0.5, 2)):
        trials[f"{name} × {factor}"] = WEIGHTS | {name: factor * WEIGHTS[name]}
    means = {}
    for title, weights in trials.items():
        found = [{key: winner(table, weights) for key, table in fit.items()} for fit in fits]
        means[title] = pd.DataFrame(found).mean().sort_index()
    print(pd.DataFrame(means).T.round(3).to_string())


if __name__ == "__main__":
    main()
