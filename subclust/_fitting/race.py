"""One choice of view and start, without labels: heats and a field on a subsample, then a final."""

from collections.abc import Mapping, Sequence
from itertools import chain, compress, product
from typing import Any

import attrs
import numpy as np

from .._assembly.recipe import PREPARATION, Recipe
from .._assembly.selection import DEFAULT_WEIGHTS
from ..numerics import thread_map
from .frame import Frames
from .loop import largest_rank, run_start
from .progress import report, reported_map
from .repair import repaired
from .selection import Entry, Opening, across_views, summed_costs, with_guesses
from .views import View, factor

_SUBSAMPLE = 1000
_SAMPLES_PER_CLUSTER = 15
# The first few starts run in every view, and only the best views get the others.
_HEAT_STARTS = 4
_KEPT_VIEWS = 2
# A start costs more with every cluster, so beyond this many the last starts are left out.
_MANY_CLUSTERS = 20
# A start that costs this much more than the best would have next to no vote.
_OUTRUN = 1.5
_SMALL_PART = 4
_RAW_WORDS = "the samples as they are"


@attrs.frozen(eq=False)
class Field:
    """The samples, and the views that compete on some or all of them."""

    recipe: Recipe
    samples: Any
    rows: np.ndarray
    known: np.ndarray | None
    views: Sequence[View]

    def enter(
        self, view: View, n_clusters: int, subset: np.ndarray | None = None
    ) -> tuple[View, Frames]:
        """The view, fitted to the `subset` or to all samples, and their frames in it."""
        chosen: Any = slice(None) if subset is None else subset
        samples = self.samples if subset is None else self.samples[subset]
        view, features = factor(view, samples, self.recipe, n_clusters)
        known = None if self.known is None else self.known[chosen]
        rank = largest_rank(self.recipe, n_clusters)
        return view, Frames(features, self.rows[chosen], rank, known)

    def subsample(self, size: int, rng: np.random.Generator) -> np.ndarray | None:
        """Sorted positions, with the known samples first in line; None if that saves little."""
        if len(self.rows) < 1.4 * size:
            return None
        priority = rng.random(len(self.rows))
        if self.known is not None:
            priority[np.flatnonzero(self.known >= 0)[: size // 2]] = -1
        return np.sort(np.argsort(priority)[:size])


@attrs.frozen(eq=False)
class Winner:
    """The chosen view with all samples in it, and the starts' result if they raced.

    `rivals` are the other candidates' labels of the samples at the positions `judged`.
    """

    view: View
    frames: Frames
    opening: Opening | None = None
    choice: dict[str, Any] | None = None
    rivals: Sequence[np.ndarray] = ()
    judged: np.ndarray | None = None


def choose(field: Field, n_clusters: int, rng: np.random.Generator) -> Winner:
    recipe = field.recipe
    racing = recipe.selection.rule == "race" and bool(recipe.start)
    if n_clusters == 1 or not (racing or len(field.views) > 1):
        view, frames = field.enter(field.views[0], n_clusters)
        # One cluster needs no start, but a loop needs its graph.
        entries = [run_start(recipe, s, frames, 1, rng) for s in _starts(recipe)[:racing]]
        return Winner(view, frames, Opening.by_vote(entries, None) if entries else None)
    size = max(_SUBSAMPLE, _SAMPLES_PER_CLUSTER * n_clusters)
    subset = field.subsample(2 * size if recipe.selection.thorough else size, rng)
    race = _Race(field, n_clusters, rng, racing)
    ranked, costs = race.heats(subset)
    voters, costs = (ranked, costs) if subset is None else race.final(ranked, costs, len(subset))
    best = voters[0].view
    chosen = [i for i, each in enumerate(voters) if each.view == best][: race.seats]
    voters = [voters[i] for i in chosen]
    opening = Opening.by_vote(voters, field.known, costs[chosen]) if racing else None
    second = next((e for e in ranked if (e.view, e.start) != (best, voters[0].start)), None)
    choice = _choice(field.views, voters[0], second, racing) if second else None
    return Winner(*race.entered[best], opening, choice, [each.labels for each in ranked], subset)


@attrs.frozen(eq=False)
class _Race:
    """`entered` holds each view by its number, with the samples that compete in it at present.

    Where only views compete, and not `starts_race`, each start merely speaks for its view.
    """

    field: Field
    n_clusters: int
    rng: np.random.Generator
    starts_race: bool
    entered: dict[int, tuple[View, Frames]] = attrs.Factory(dict)

    @property
    def weights(self) -> Mapping[str, float]:
        return self.field.recipe.selection.weights if self.starts_race else DEFAULT_WEIGHTS["race"]

    @property
    def seats(self) -> int:
        return self.field.recipe.selection.voters * (1 if self.field.known is None else 2)

    def heats(self, subset: np.ndarray | None) -> tuple[list[Entry], np.ndarray]:
        """The candidates on the `subset`, best first, and their costs."""
        recipe, views = self.field.recipe, list(range(len(self.field.views)))
        self._enter("computing views", views, subset)
        starts, known = _starts(recipe), self.entered[0][1].known
        if not recipe.selection.thorough:
            starts = starts[
                : max(_HEAT_STARTS + 1, len(starts) * _MANY_CLUSTERS // self.n_clusters)
            ]
        first, others = starts[:_HEAT_STARTS], starts[_HEAT_STARTS:]
        entries = self._run("trying views", list(product(views, first)))
        if len(views) > _KEPT_VIEWS and others and not recipe.selection.thorough:
            entries = _ranked(across_views(self.weights), entries, known)[0]
            views = list(dict.fromkeys(each.view for each in entries))[:_KEPT_VIEWS]
        entries += self._run("trying starts", list(product(views, others)))
        return _ranked(self.weights, entries, known)

    def final(
        self, ranked: list[Entry], costs: np.ndarray, n_tried: int
    ) -> tuple[list[Entry], np.ndarray]:
        """The best of the heats, which saw `n_tried` samples, run and ranked on all."""
        known = self.field.known
        # A small part of many samples may misjudge the views, so two stay in. Many samples also
        # show their valleys surely enough to mend a clustering by them.
        many = self.starts_race and len(self.field.rows) > _SMALL_PART * n_tried
        close = list(compress(ranked, (costs < costs[0] + _OUTRUN) | (known is not None)))
        finalists = _finalists(close, 2 if many else 1, self.seats)
        self._enter("computing the chosen view", list(dict(finalists)), None)
        if not self.starts_race:
            return ranked, costs
        entries = self._run("running the best starts", finalists)
        if many:
            jobs = zip(entries, self.rng.spawn(len(entries)), strict=True)
            entries = [*chain(*thread_map(lambda job: repaired(*job), jobs))]
        return _ranked(self.weights, entries, known)

    def _enter(self, phase: str, numbers: list[int], subset: np.ndarray | None) -> None:
        def enter(number: int) -> tuple[View, Frames]:
            return self.field.enter(self.field.views[number], self.n_clusters, subset)

        self.entered.update(zip(numbers, reported_map(phase, enter, numbers), strict=True))

    def _run(self, phase: str, pairs: Sequence[tuple[int, Recipe]]) -> list[Entry]:
        lenders, seeds = [_lender(pairs, *pair) for pair in pairs], self.rng.spawn(len(pairs))

        def one(place: int) -> Entry:
            view, start = pairs[place]
            if lenders[place] is not None:
                start = attrs.evolve(start, representation=None, affinity=None)
            frames = self.entered[view][1]
            return run_start(self.field.recipe, start, frames, self.n_clusters, seeds[place])

        entries = reported_map(phase, one, range(len(pairs)))
        for place, ((view, start), lender) in enumerate(zip(pairs, lenders, strict=True)):
            state = entries[place].state
            if lender is not None:
                state = entries[lender].state.on_same_graph(memberships=state.memberships)
            entries[place] = attrs.evolve(entries[place], start=start, state=state, view=view)
        return entries


def _lender(pairs: Sequence[tuple[int, Recipe]], view: int, start: Recipe) -> int | None:
    """The place of a start whose graph this one can borrow, if it has one only to be judged by."""
    if start.affinity is None or start.labels.needs or start.transform.needs:
        return None
    for place, (number, other) in enumerate(pairs):
        if number == view and other.labels.needs and other.affinity == start.affinity:
            return place if attrs.evolve(other, labels=start.labels) == start else None
    return None


def _finalists(ranked: list[Entry], n_views: int, seats: int) -> list[tuple[int, Recipe]]:
    """The best starts of each of the best views, which share the seats."""
    views = list(dict.fromkeys(each.view for each in ranked))[:n_views]
    places = -(-seats // len(views))
    return [(v, e.start) for v in views for e in [e for e in ranked if e.view == v][:places]]


def _starts(recipe: Recipe) -> list[Recipe]:
    """The starts that race, each prepared as the recipe demands. With none, the recipe itself."""
    if not recipe.start:
        return [attrs.evolve(recipe, view=())]
    if recipe.selection.rule != "race":
        return list(recipe.start)
    demands = {key: value for key in PREPARATION if (value := getattr(recipe, key)) != "auto"}
    return [attrs.evolve(start, **demands) for start in recipe.start]


def _ranked(
    weights: Any, entries: list[Entry], known: np.ndarray | None
) -> tuple[list[Entry], np.ndarray]:
    """The entries, best first, and their costs apart from what known labels add."""
    report("judging the candidates")
    totals = costs = summed_costs(weights, entries)
    if known is not None:
        entries, penalties = with_guesses(entries, known)
        totals = costs + penalties
    order = np.argsort(totals.round(9), kind="stable")
    return [entries[i] for i in order], costs[order]


def start_words(start: Recipe) -> str:
    if start.description:
        return start.description.rstrip(".")
    stage = start.representation or start.affinity or start.labels
    return f"{getattr(stage, 'name', type(stage).__name__).replace('_', ' ')} ({stage.group})"


def _choice(views: Sequence[View], first: Entry, second: Entry, racing: bool) -> dict[str, Any]:
    def words(entry: Entry) -> str:
        view = views[entry.view].words or _RAW_WORDS
        return f"{view}, grouped by {start_words(entry.start)}" if racing else view

    name = views[first.view].name
    start = f" start={first.start.name}" if racing and first.start.name else ""
    rival = words(second)
    return {
        "view": name,
        "words": words(first),
        "runner_up": rival if rival != words(first) else None,
        "pin": f"view={name}{start}",
    }
