"""What a fit finds, and what it can then say of any samples."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._errors import SubclustError
from .._input.arguments import new_batches, pixel_positions
from .._input.matrix import count_gaps
from .._interfaces.component import MaybeNone, Record
from .._interfaces.data import Samples
from .._interfaces.kinds import Kind
from .._interfaces.search import Conclusion, Findings, Proposal, Search
from .._interfaces.state import State
from ..numerics import Matrix, dense_copy, label_counts
from .intake import Inputs, Intake, encoded_features
from .labelling import Described, Labeller, gather, map_samples
from .landmarks import read_rows
from .preparation import Preparation
from .problem import PreparedProblem
from .typical import FEWEST_AVERAGED, typical_rows

# The effect of a new batch is estimated from about this many of its samples.
_ESTIMATING_SAMPLES = 2000


@attrs.frozen(eq=False, kw_only=True)
class Clustering:
    """The clusters of the landmarks, and all that led to them.

    `preparation` leads from the caller's X to the loop's features. `history` has the labels after
    the start and after each round.
    """

    inputs: Inputs
    search: Search
    problem: PreparedProblem
    proposal: Proposal
    conclusion: Conclusion
    preparation: Preparation
    history: np.ndarray

    @property
    def state(self) -> State:
        return self.conclusion.state


@attrs.frozen(eq=False, kw_only=True)
class Fit:
    """All that a fitted estimator knows. `SubspaceClustering` documents it as its attributes.

    `sizes` count all samples that the clusters have taken in. After an update or an edit, those
    were the `sizes_before`. `cluster_names` are the caller's, and `automatic_names` are made of the
    `keywords` that set each cluster apart.
    """

    intake: Intake
    labeller: Labeller
    findings: Findings
    labels: np.ndarray
    memberships: np.ndarray
    residuals: np.ndarray
    outlier_scores: np.ndarray
    representation: Matrix | MaybeNone
    affinity: Matrix | MaybeNone
    fitted_rows: np.ndarray
    history: np.ndarray
    cluster_names: list[str] | None
    n_gaps: int
    other_levels: list[np.ndarray] = attrs.Factory(list)
    cluster_centers: Matrix | None = None
    sizes: np.ndarray | None = None
    sizes_before: np.ndarray | None = None
    typical: list[np.ndarray] | None = None
    is_revised: bool = False
    learned: Record | None = None
    keywords: list[list[str]] | None = None
    automatic_names: list[str] | None = None

    @property
    def given_names(self) -> list[str]:
        """The caller's name for each number, or ""."""
        names = (self.cluster_names or [])[: self.n_clusters]
        return names + [""] * (self.n_clusters - len(names))

    @property
    def names(self) -> list[str]:
        """The name of each number: the caller's, or else the automatic one."""
        automatic = dict(enumerate(self.automatic_names or ()))
        return [
            name or automatic.get(number) or f"cluster {number}"
            for number, name in enumerate(self.given_names)
        ]

    def with_given_names(self, names: Sequence[str]) -> "Fit":
        named = [number for number, name in enumerate(names) if name]
        return attrs.evolve(self, cluster_names=list(names[: named[-1] + 1]) if named else None)

    @property
    def exemplars(self) -> list[np.ndarray]:
        if self.typical is not None:
            return self.typical
        rows = self.fitted_rows
        own = rows if len(self.labels) > len(rows) else np.arange(len(rows))
        return typical_rows(attrs.asdict(self, recurse=False), own, rows)

    @property
    def hierarchy(self) -> list[np.ndarray]:
        levels = [*self.other_levels, self.labels]
        return sorted(levels, key=lambda labels: labels.max(initial=0))

    @property
    def n_clusters(self) -> int:
        """How many numbers the clusters have had. A merge leaves some of them unused."""
        return self.memberships.shape[1]

    @property
    def cluster_sizes(self) -> np.ndarray:
        if self.sizes is None:
            return label_counts(np.append(self.labels, -1), self.n_clusters)[1:].astype(float)
        return self.sizes

    @property
    def subspaces(self) -> Sequence[Any]:
        return self.labeller.subspaces

    @property
    def view(self) -> str:
        return str(self._maps("view")[0].name)

    @property
    def kind(self) -> Kind:
        return self.intake.kind

    @property
    def feature_names(self) -> list[str] | None:
        return self.intake.feature_names

    @property
    def plain_names(self) -> list[str] | None:
        """The names of the encoded features, if they have any."""
        return self.intake.encoded_names(self._maps("encode"))

    @property
    def batch_names(self) -> list[str] | None:
        return self.intake.batch_names

    @property
    def smoothing(self) -> float | None:
        return next((getattr(each, "width", None) for each in self._maps("smooth")), None)

    @property
    def encoder(self) -> dict[str, str] | None:
        return next((each.encoder for each in self._maps("encode") if each.encoder), None)

    @property
    def encoded_columns(self) -> list[dict[str, Any]]:
        return encoded_features(self._maps("encode"))

    @property
    def feature_weights(self) -> np.ndarray:
        """For each of the caller's columns, the largest weight among its features."""
        weights = self._maps("view")[0].weights
        names = self.intake.feature_names
        features = self.encoded_columns
        if not (names and features):
            return np.ones(self.intake.n_features) if weights is None else weights
        largest = dict.fromkeys(names, 0.0)
        for number, feature in enumerate(features):
            weight = 1.0 if weights is None else weights[number]
            largest[feature["column"]] = max(largest[feature["column"]], weight)
        return np.array([largest[name] for name in names])

    @property
    def are_private(self) -> np.ndarray:
        """A mask of the clusters with so few distinct samples that their centres give them away."""
        census = self.labeller.census
        counts = census.counts if census else self.cluster_sizes
        counts = np.pad(counts, (0, self.n_clusters - len(counts)))
        return (counts < FEWEST_AVERAGED) & counts.any()  # an old slim model has no counts

    def shareable(self) -> "Fit":
        """Leave out what gives samples away: Z, W, and the centre of a cluster of very few."""
        centres = self.cluster_centers
        if centres is not None:
            centres = sparse.diags_array(1.0 * ~self.are_private) @ centres
        return attrs.evolve(self, representation=None, affinity=None, cluster_centers=centres)

    def slim(self) -> "Fit":
        """Keep only what predicts: nothing that grows with the number of samples."""
        rowwise = ("labels", "memberships", "residuals", "outlier_scores", "fitted_rows")
        findings = attrs.evolve(
            self.findings,
            alternatives=[a | {"labels": a["labels"][:0]} for a in self.findings.alternatives],
            label_next=self.fitted_rows[:0],
        )
        return attrs.evolve(
            self,
            labeller=attrs.evolve(self.labeller, memory=None, pins=None),
            findings=findings,
            other_levels=[],
            sizes=self.cluster_sizes,
            typical=None,
            learned=None,
            history=self.history[:, :0],
            **{name: getattr(self, name)[:0] for name in rowwise},
        )

    def about(self, described: Described, rows: np.ndarray | None = None) -> "Fit":
        """Put in the results of other samples, of which a report may look at these `rows`."""
        if rows is None:
            rows = np.arange(len(described["labels"]))
        return attrs.evolve(
            self,
            findings=attrs.evolve(self.findings, alternatives=[], label_next=None),
            sizes=self.cluster_sizes,
            labels=described["labels"],
            memberships=described["memberships"],
            residuals=described["residuals"],
            outlier_scores=described["outlier_scores"],
            representation=None,
            affinity=None,
            fitted_rows=rows,
            history=np.empty((0, len(rows)), np.int32),
            other_levels=[],
        )

    def encode(self, X: object) -> Matrix:
        return self.intake.encode(X, self._maps("encode"))

    def checked(self, X: object, missing: str) -> Samples:
        """Encode new samples, with the errors and warnings that they deserve."""
        samples = self.intake.samples(X, self._maps("encode"))
        matrix = samples.values
        can_fill = bool(self._maps("impute"))
        names = self.plain_names
        gaps = count_gaps(matrix, missing if can_fill else "fill", names, self.intake.kind.gaps)
        if gaps and not can_fill:
            amount = f"{gaps:,} gaps" if gaps > 1 else "1 gap"
            raise SubclustError(
                f"X has {amount} (NaN), but the model has not learned to "
                "fill any: fit it again with missing=fill."
            )
        self.intake.warn_of_misfit(matrix, names)
        return samples

    def prepared(
        self, given: Samples, positions: ArrayLike | None, batches: ArrayLike | None
    ) -> tuple[Labeller, Samples]:
        """Return a labeller that knows these batches, and the samples, smoothed if a scene."""
        n_samples = len(given)
        names, numbers = new_batches(batches, self.batch_names, n_samples)
        places = pixel_positions(positions, n_samples) if self._maps("smooth") else None
        labeller = self.labeller
        census = labeller.census
        if census and census.traits.has_words and given.words is None:
            if census.subspaces:
                raise SubclustError(
                    "The clusters of an update or an edit are known by their words: give the "
                    "texts, and not their encoding."
                )
            labeller = attrs.evolve(labeller, census=None)
        samples = attrs.evolve(given, batches=numbers, positions=places)
        samples = labeller.preparation.walk(samples, "smooth")
        for number in range(len(self.batch_names or ()), len(names)):
            rows = np.flatnonzero(numbers == number)
            some = read_rows(samples, rows[:: len(rows) // _ESTIMATING_SAMPLES + 1])
            try:
                labeller = labeller.with_batch(some)
            except SubclustError as error:
                raise SubclustError(
                    f"The batch {names[number]!r} is new, and {error}. Predict more of it at once, "
                    "or give it the name of a fitted batch that is like it."
                ) from None
        return labeller, samples

    def describe(
        self, given: Samples, positions: ArrayLike | None, batches: ArrayLike | None
    ) -> Described:
        labeller, samples = self.prepared(given, positions, batches)
        return labeller.predicted(gather(labeller.describe, samples))

    def transform(
        self, given: Samples, positions: ArrayLike | None, batches: ArrayLike | None
    ) -> np.ndarray:
        plain = attrs.evolve(self, labeller=attrs.evolve(self.labeller, census=None))
        labeller, samples = plain.prepared(given, positions, batches)
        return gather(labeller.transform, samples)["features"]

    def complete(self, matrix: Matrix) -> np.ndarray:
        walk = self.labeller.preparation.walk

        def fill(_: slice, block: Samples) -> np.ndarray:
            return dense_copy(walk(block, "impute").values)

        return np.vstack(map_samples("filling gaps", fill, Samples(matrix)))

    def _maps(self, phase: str) -> list[Any]:
        return self.labeller.preparation.of(phase)
