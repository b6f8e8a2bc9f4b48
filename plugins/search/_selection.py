"""Model selection without labels: a shortlist on a subsample, whose best is carried to all."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import product
from typing import Any

import attrs
import numpy as np

from subclust import Proposal
from subclust.numerics import adjusted_rand
from subclust.toolkit import default_weights, find, report_progress, reported_map

from ._candidates import Candidate, across_views, carried_over, from_count, judged, summed_costs
from ._pool import Pool, PooledSurvey
from ._voting import Ballot, ballot, by_ranks, run_starts
from .hierarchy import are_same_groups

# The first few starts run in every view, and only the best view gets the others.
_FIRST_STARTS = 3
# After this many, no more run if the leader's adjusted Rand index with another is clear.
_SURE_STARTS, _CLEAR = 6, 0.85
# With this many pairs to judge by, it pays to run every start in every view.
_TELLING_PAIRS = 50
# A voter polishes the leader's result. With an index below this, it would overrule it.
_ALIKE = 0.6
# A start costs more with every cluster, so beyond this many the last starts are left out.
_MANY_CLUSTERS = 20
# A vote that leaves this share of the leader's smallest cluster has emptied it.
_EMPTIED = 0.25


@attrs.frozen(eq=False, kw_only=True)
class Choice(Proposal):
    """With the evidence for it: what competed, best first, the winner in words, and the count."""

    opening: Ballot | None
    survey: PooledSurvey
    shortlist: Sequence[Candidate] = ()
    words: dict[str, Any] | None = None
    counted: int = 0
    count_scores: dict[int, float] | None = None
    mixture: Any = None

    @property
    def pool(self) -> Pool:
        return self.survey.pool


@attrs.define(eq=False)
class ModelSelection:
    """Among the pairs of a view and a start. Under `selection.rule=ranks`, only views compete."""

    pool: Pool
    n_clusters: int
    ranked: list[Candidate] = attrs.Factory(list)

    @property
    def starts_compete(self) -> bool:
        return self.pool.recipe.selection.rule == "race" and bool(self.pool.recipe.start)

    @property
    def weights(self) -> Mapping[str, float]:
        own = self.pool.recipe.selection.weights
        return own if self.starts_compete else default_weights("race")

    @property
    def seats(self) -> int:
        return int(self.pool.recipe.selection.voters) * (2 if self.pool.guidance.n_known else 1)

    def shortlist(self) -> list[Candidate]:
        """The candidates on the subsample, best first; none if there is nothing to choose."""
        views, thorough = self.pool.problem.views, self.pool.recipe.selection.thorough
        if self.n_clusters == 1 or not (self.starts_compete or views[1:]):
            return []
        rows, starts = self.pool.subsample(self.n_clusters, 1 + thorough), self._starts()
        surveys = self._surveys("computing views", views, rows)
        if thorough or self.pool.guidance.n_pairs >= _TELLING_PAIRS:
            self.ranked = _ranked(
                self.weights, self._run("trying starts", product(surveys, starts))
            )
            return self.ranked
        starts = starts[: max(_FIRST_STARTS + 1, len(starts) * _MANY_CLUSTERS // self.n_clusters)]
        found = self._run("trying views", product(surveys, starts[:_FIRST_STARTS]))
        quick = across_views(self.weights)
        if views[1:] and starts[_FIRST_STARTS:]:
            surveys = [surveys[views.index(_ranked(quick, found)[0].view)]]
        found += self._run("trying starts", product(surveys, starts[_FIRST_STARTS:_SURE_STARTS]))
        if starts[_SURE_STARTS:] and not _is_clear(quick, found):
            found += self._run("trying more starts", product(surveys, starts[_SURE_STARTS:]))
        self.ranked = _ranked(self.weights, found)
        return self.ranked

    def choice(self) -> Choice:
        """The best view, with the vote of the best starts on all of its samples."""
        pool, recipe, count, opening = self.pool, self.pool.recipe, self.n_clusters, None
        best = self.ranked[0] if self.ranked else None
        if best and self.starts_compete:
            voters = self._repaired(self.ranked)
            if best.survey.rows is not None:  # all samples show valleys that few do not
                voters = self._repaired(self._final(voters))
            best, opening = voters[0], ballot(recipe, voters, by_cost=True)
            if _smallest(opening.memberships) < _EMPTIED * _smallest(best.state.memberships):
                # Voters that each divide another group outvote every division.
                opening = ballot(recipe, voters[:1], by_cost=True)
        survey = pool.survey(best.view if best else pool.problem.views[0], count)
        self._prefetch(survey)
        if (
            self.starts_compete and not best
        ):  # one cluster needs no start, but a loop needs its graph
            opening = ballot(recipe, self._run("clustering", [(survey, self._starts()[0])]), False)
        elif recipe.start and not opening:
            report_progress("trying starts")
            opening = by_ranks(recipe, survey, count, pool.rng("loop"), True)
        words = None
        if best and self.ranked[1:]:
            second = next((each.words for each in self.ranked if each.words != best.words), None)
            words = {
                "view": best.view.name,
                "words": best.words,
                "runner_up": second,
                "pin": best.pin,
            }
        return Choice(
            survey.space, count, opening=opening, survey=survey, shortlist=self.ranked, words=words
        )

    def _final(self, voters: list[Candidate]) -> list[Candidate]:
        """The leader, carried to all samples. Guidance judges the best few there, run anew."""
        leader = voters[0]
        (survey,) = self._surveys("computing the chosen view", [leader.view], None)
        is_guided = self.pool.problem.samples.is_guided.any()
        if not (is_guided or leader.start.affinity is None or leader.start.start):
            report_progress("running the best starts")
            carried = carried_over(leader, survey, self.pool.rng("loop").spawn(1)[0])
            self._prefetch(survey)
            return [carried]
        pairs = [(survey, each.start) for each in (voters if is_guided else [leader])]
        return _ranked(self.weights, self._run("running the best starts", pairs))

    def _prefetch(self, survey: PooledSurvey) -> None:
        if self.pool.recipe.selection.regroup:  # the tree will need it
            survey.geometry.prefetch()

    def _repaired(self, ranked: list[Candidate]) -> list[Candidate]:
        """The voters, with the leader in its repaired form, or an update's old one, if better.

        Such a form keeps the leader's agreement, since most candidates share the very fault.
        """
        (leader, *others), forms = self._voters(ranked), []
        if (name := self.pool.recipe.selection.repair) != "none":
            report_progress("mending the best start")
            mended = find("repair", name)().mend(leader.state, self.pool.rng("loop"))
            if mended is not None and not are_same_groups(mended, leader.labels):
                forms.append(mended)
        forms.append(leader.survey.guidance.continued(leader.state.memberships))
        members = (np.eye(self.n_clusters)[each] for each in forms if each is not None)
        states = (leader.state.on_same_graph(memberships=each) for each in members)
        rivals = [leader, *(attrs.evolve(leader, state=each, readings=()) for each in states)]
        own = summed_costs({**self.weights, "agreement": 0}, rivals)
        best = _ordered(rivals, leader.cost + (own - own[0]))[0] if rivals[1:] else leader
        return self._voters([best, *others])

    def _voters(self, ranked: list[Candidate]) -> list[Candidate]:
        """The best in the leader's view."""
        leader, *others = [each for each in ranked if each.view is ranked[0].view][: self.seats]
        if not self.pool.guidance.n_known:  # with spread labels, any graph may have a say
            others = [each for each in others if adjusted_rand(leader.labels, each.labels) > _ALIKE]
        return [leader, *others]

    def _starts(self) -> list[Any]:
        """Each prepared as the recipe demands. With none, the recipe itself."""
        recipe = self.pool.recipe
        if not self.starts_compete:
            return list(recipe.start) or [attrs.evolve(recipe, view=())]
        # The mixture is fitted after the shortlist, and then takes its start's place.
        others = [start for start in recipe.start if start is not mixture_start(recipe)]
        return [as_demanded(recipe, start) for start in others or recipe.start]

    def _surveys(self, phase: str, views: Sequence[Any], rows: Any) -> list[PooledSurvey]:
        return reported_map(phase, lambda v: self.pool.survey(v, self.n_clusters, rows), views)

    def _run(self, phase: str, pairs: Any) -> list[Candidate]:
        rng, map_ = self.pool.rng("loop"), partial(reported_map, phase)
        pairs = list(pairs)
        ready = [self.starts_compete and from_count(s, each, self.n_clusters) for s, each in pairs]
        others = [pair for pair, each in zip(pairs, ready, strict=True) if not each]
        fresh = iter(run_starts(self.pool.recipe, others, self.n_clusters, rng, map_))
        found = [each or next(fresh) for each in ready]
        return judged([attrs.evolve(each, is_named=self.starts_compete) for each in found])[0]


def mixture_start(recipe: Any) -> Any:
    """The one among the recipe's starts that stands for its mixture, or None."""
    if recipe.mixture == "none":
        return None
    name = find("mixture", recipe.mixture).start
    return next((s for s in recipe.start if s.name in (name, name.removeprefix("subclust-"))), None)


def as_demanded(recipe: Any, start: Any) -> Any:
    demands = {key: getattr(recipe, key) for key in ("normalize", "center", "lift")}
    return attrs.evolve(start, **{key: value for key, value in demands.items() if value != "auto"})


def _smallest(memberships: Any) -> int:
    return int(np.bincount(memberships.argmax(axis=1), minlength=memberships.shape[1]).min())


def _is_clear(weights: Mapping[str, float], candidates: list[Candidate]) -> bool:
    """Whether another start bears the leader out, and it does not lead by agreement alone."""
    leader, *others = _ranked(weights, candidates)
    unaided = _ranked({**weights, "agreement": 0}, candidates)[0]
    return adjusted_rand(leader.labels, unaided.labels) > _ALIKE and any(
        each.view is leader.view and _are_alike(leader, each) for each in others
    )


def _are_alike(first: Candidate, second: Candidate) -> bool:
    return adjusted_rand(first.labels, second.labels) > _CLEAR


def _ranked(weights: Mapping[str, float], candidates: list[Candidate]) -> list[Candidate]:
    report_progress("judging the candidates")
    return _ordered(candidates, summed_costs(weights, candidates))


def _ordered(candidates: list[Candidate], costs: np.ndarray) -> list[Candidate]:
    """Best first. The caller's guidance counts in the order, but not in each one's `cost`."""
    candidates, penalties = judged(candidates)
    totals = costs + penalties
    order = np.argsort(totals.round(9), kind="stable")
    return [attrs.evolve(candidates[i], cost=costs[i]) for i in order]
