"""A whole fit, from top to bottom."""

from typing import Any

import numpy as np

from .._assembly.registry import registry
from .._input.arguments import named_known
from .._interfaces.preparation import Task
from .._interfaces.progress import report_progress
from .._interfaces.search import Search
from .._interfaces.state import State
from .._loop.frames import UnitRows
from .._loop.loop import Outcome, run_loop
from ..numerics import fill_empty_clusters, overlap_error
from .describing import describe_all
from .intake import Request, take_in
from .preparation import Preparation
from .problem import prepare
from .result import Clustering, Fit

_MAX_PASSES = 3
# The share of the labels that may still move in the last pass.
_TOLERANCE = 0.005


def fit(X: Any, request: Request, label_all: bool) -> Fit:
    describer = registry().first("describer", "A fit, unlike solve or bare=true,")
    found = cluster(X, request)
    judgement = found.search.assess(found.proposal, found.outcome.state, found.memberships)
    memberships = found.memberships if judgement.memberships is None else judgement.memberships
    state = found.outcome.state.on_same_graph(memberships=memberships)
    predictor, scores = describer.describe(found.problem, found.proposal, state, judgement)
    return Fit(
        intake=found.intake,
        cluster_names=named_known(request.known, request.cluster_names)[1],
        n_gaps=found.problem.task.n_gaps,
        fitted_rows=found.problem.samples.rows,
        history=found.history,
        **describe_all(found, judgement, predictor, memberships, scores, label_all),
    )


def cluster(X: Any, request: Request) -> Clustering:
    """Prepare, search and loop: all that `solve` and `fit` share."""
    search: Any = registry().first("search", "") if registry().groups["search"] else Search()
    everyone, task, intake, before = take_in(X, request)
    problem, screened = prepare(everyone, task, before, search, request.landmarks)
    proposal = search.propose(problem)
    outcome = _loop(task, proposal, request)
    for _ in range(_MAX_PASSES):
        last = outcome.state
        if (refined := problem.refined(proposal.space, np.asarray(last.memberships))) is None:
            break
        problem, proposal = refined, search.propose(refined, proposal)
        outcome = _loop(task, proposal, request)
        if overlap_error(last.labels, outcome.state.labels) < _TOLERANCE:
            break

    memberships = _with_every_cluster(search.conclude(proposal, outcome.state), outcome.state)
    preparation = _to_features(problem.preparation(proposal.space, memberships), outcome)
    return Clustering(
        everyone, intake, preparation, search, problem, proposal, outcome, memberships, screened
    )


def _loop(task: Task, proposal: Any, request: Request) -> Outcome:
    def on_round(done: int, total: int) -> None:
        report_progress("refining the clusters", done, total)

    report_progress("clustering")
    space = proposal.space
    arguments = (space.frames, proposal.n_clusters, task.rngs["loop"], proposal.opening, on_round)
    return run_loop(task.recipe, *arguments, known=space.samples.known, observer=request.observer)


def _to_features(preparation: Preparation, outcome: Outcome) -> Preparation:
    unit_rows = UnitRows() if outcome.frame.normalize else None
    framed = preparation.then("frame", outcome.frame)
    return framed.then("transform", outcome.state.transform, unit_rows)


def _with_every_cluster(memberships: np.ndarray, state: State) -> np.ndarray:
    labels, preference = memberships.argmax(axis=1), memberships - memberships.max(axis=1)[:, None]
    if state.known is not None:
        preference[state.known >= 0] = -2
    filled = fill_empty_clusters(labels, preference)
    hard = np.eye(memberships.shape[1])[filled]
    return np.where((filled == labels)[:, None], memberships, hard)
