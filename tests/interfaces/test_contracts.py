"""The checks for plugin authors fail on broken stages, and a fit names such a stage."""

import attrs
import numpy as np
import pytest

import subclust
from subclust import LinearMap, SubclustError, testing

KINDS = {
    "representation": (subclust.SelfRepresentation, "represent", testing.check_representation),
    "affinity": (subclust.Affinity, "connect", testing.check_affinity),
    "labels": (subclust.LabelModel, "assign", testing.check_label_model),
    "transform": (subclust.TransformLearner, "learn", testing.check_transform),
}


def stage_of(group, function, decorate=attrs.frozen):
    interface, method, _ = KINDS[group]
    body = {"name": "mine", method: lambda self, state: function(state)}
    return decorate(type("Mine", (interface,), body))()


def gram(state):
    return state.features @ state.features.T


def overwrite(state):
    state.features[0] = 1
    return gram(state)


@attrs.frozen
class Centring(subclust.FeatureMap):
    def __call__(self, samples):
        return (samples - samples.mean(axis=0))[:, :1]


INVALID = [
    ("representation", lambda s: gram(s) * np.nan, "NaN"),
    ("representation", lambda s: gram(s)[1:], "shape"),
    ("representation", lambda s: None, "NoneType"),
    ("affinity", gram, "negative"),
    ("affinity", lambda s: np.triu(gram(s) ** 2), "not symmetric"),
    ("labels", lambda s: np.ones((len(s.samples), s.n_clusters)), "simplex"),
    ("labels", lambda s: np.zeros(len(s.samples)), "shape"),
    ("transform", lambda s: np.eye(3), "not a FeatureMap"),
    ("transform", lambda s: LinearMap(np.eye(1)), "does not fit"),
    ("transform", lambda s: LinearMap(s.samples[:1] * np.nan), "NaN"),
]
SUBTLE = [
    ("representation", lambda s: 0 * gram(s), "all zero"),
    ("representation", overwrite, "changed state"),
    ("representation", lambda s: gram(s) * np.random.default_rng().random(), "use state.rng"),
    ("affinity", lambda s: np.eye(len(s.samples)), "no links"),
    ("affinity", lambda s: abs(s.representation + s.representation.T), "needs"),
    ("labels", lambda s: np.full((len(s.samples), s.n_clusters), 1 / s.n_clusters), "rank"),
    ("transform", lambda s: LinearMap(), "n_components"),
    ("transform", lambda s: Centring(), "with other samples"),
]


@pytest.mark.parametrize(("group", "function", "complaint"), INVALID + SUBTLE)
def test_a_check_fails_on_a_broken_stage(group, function, complaint):
    with pytest.raises(AssertionError, match=complaint):
        KINDS[group][2](stage_of(group, function))


def test_a_stage_must_be_frozen_and_of_the_right_kind():
    testing.check_representation(stage_of("representation", gram))
    with pytest.raises(AssertionError, match="frozen"):
        testing.check_representation(stage_of("representation", gram, attrs.define))
    with pytest.raises(AssertionError, match="not an instance"):
        testing.check_affinity(stage_of("representation", gram))


@pytest.mark.parametrize(("group", "function", "complaint"), INVALID)
def test_a_fit_names_the_stage(group, function, complaint, union):
    with pytest.raises(SubclustError, match=f"{group}=mine .*{complaint}"):
        subclust.make("ssc", n_clusters=3, **{group: stage_of(group, function)}).fit(union[0])


def test_a_stage_cannot_change_the_samples(union):
    stage = stage_of("representation", overwrite)
    with pytest.raises(ValueError, match=r"representation=mine failed.*read-only"):
        subclust.make("ssc", n_clusters=3, representation=stage).fit(union[0])
