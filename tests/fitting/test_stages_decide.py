"""What a recipe names runs, and makes its result. `auto` runs no loop."""

import attrs
import numpy as np
import pytest
from sklearn.base import clone
from sklearn.datasets import load_digits, load_wine

import subclust
from subclust import SubclustError
from subclust._report.scoring import clustering_error
from subclust_plugins.basic import Identity

DIGITS, CLASSES = (each[:500] for each in load_digits(return_X_y=True))


@attrs.frozen
class RandomCodes(subclust.SelfRepresentation):
    name = "random_codes"
    density: float

    def represent(self, state):
        size = len(state.features)
        return state.rng.random((size, size)) * (state.rng.random((size, size)) < self.density)


@attrs.frozen
class Watched(subclust.TransformLearner):
    """Keeps the states that it is given."""

    name = "watched"
    default_rounds = 2
    states: list = attrs.field(factory=list, eq=False, repr=False)

    def learn(self, state):
        self.states.append(state)
        return Identity().learn(state)


@pytest.mark.parametrize("density", [0.02, 1])
@pytest.mark.parametrize("algo", ["dtl_fssc", "fssc"])
def test_random_codes_make_the_result_collapse(algo, density):
    own = subclust.solve(DIGITS, 10, algo, random_state=0)
    spoilt = subclust.solve(DIGITS, 10, algo, representation=RandomCodes(density), random_state=0)
    assert clustering_error(CLASSES, own.labels) < 30
    assert clustering_error(CLASSES, spoilt.labels) > 60


def test_the_result_is_the_last_round_on_its_own_graph():
    state = subclust.solve(DIGITS, 10, "dtl_fssc", random_state=0)
    codes = abs(state.representation)
    assert abs(state.affinity - (codes + codes.T) / 2).max() < 1e-12
    model = subclust.make("dtl_fssc", n_clusters=10, random_state=0).fit(DIGITS)
    assert len(model.history_) == 4
    assert np.array_equal(model.history_[-1], model.labels_)
    assert np.array_equal(state.labels, model.labels_)


def test_every_round_runs_even_where_nothing_moves(union):
    transform = Watched()
    subclust.solve(union[0], 3, "dtl_fssc", transform=transform, rounds=10, random_state=0)
    assert sum(state.memberships is not None for state in transform.states) == 9


def test_an_observer_changes_nothing():
    seen = []
    plain = subclust.solve(DIGITS, 10, "dtl_fssc", random_state=0)
    watched = subclust.solve(
        DIGITS, 10, "dtl_fssc", random_state=0, observer=lambda *step: seen.append(step)
    )
    assert seen
    assert np.array_equal(plain.memberships, watched.memberships)


@pytest.mark.parametrize("form", [np.array, list, lambda y: np.eye(10)[y], lambda y: y.astype(str)])
@pytest.mark.parametrize("n_clusters", [10, "auto"])
def test_labels_or_memberships_are_the_start(form, n_clusters):
    model = subclust.make(n_clusters=n_clusters, start=form(CLASSES), random_state=0).fit(DIGITS)
    assert np.array_equal(model.history_[0], CLASSES)
    assert len(model.history_) == 4
    assert clustering_error(CLASSES, model.labels_) < 5


def test_a_start_follows_its_rows_past_copies_and_landmarks(tmp_path):
    rows = np.append(np.arange(500), np.arange(100))
    model = subclust.make(n_clusters=10, start=CLASSES[rows], landmarks=300, random_state=0)
    model.fit(DIGITS[rows]).save(tmp_path / "model.npz")
    assert np.array_equal(model.history_[0], CLASSES[rows][model.fitted_rows_])
    assert np.array_equal(subclust.load(tmp_path / "model.npz").labels_, model.labels_)


@pytest.mark.parametrize(
    ("start", "message"),
    [
        (CLASSES[:9], "each of the 500 samples"),
        (CLASSES % 3, "set n_clusters=3"),
        (-np.eye(10)[CLASSES], "from 0 up"),
    ],
)
def test_a_start_that_cannot_be_one_is_refused(start, message):
    with pytest.raises(SubclustError, match=message):
        subclust.solve(DIGITS, 10, start=start)


@pytest.mark.parametrize(("view", "shape"), [("none", (8, 8)), ("gradients", None)])
def test_a_transform_is_told_the_shape_of_what_it_gets(view, shape):
    transform = Watched()
    options = {"image_size": (8, 8), "view": view, "weighting": "none", "random_state": 0}
    subclust.solve(DIGITS, 10, "dtl_fssc", transform=transform, **options)
    for state in transform.states:
        assert state.image_size == shape
        assert shape is None or abs(np.corrcoef(state.samples.std(0), DIGITS.std(0))[0, 1]) > 0.9


def test_the_class_and_make_are_one_default():
    default = subclust.SubspaceClustering()
    assert default.get_params() == subclust.make().get_params() == clone(default).get_params()
    assert default.get_params() == subclust.make("auto").get_params()


def test_auto_returns_its_winner_and_names_it(caplog):
    samples = load_wine().data
    with caplog.at_level("INFO", "subclust.progress"):
        model = subclust.make(n_clusters=3, random_state=0).fit(samples)
    assert "refining the clusters" not in caplog.messages
    assert np.array_equal(model.history_, [model.labels_])
    choice = model.choice_
    alone = subclust.solve(samples, 3, start=choice["recipe"], view=choice["view"], random_state=0)
    assert clustering_error(alone.labels, model.labels_) < 2


@pytest.mark.parametrize("keys", [{"labels": "binary"}, {"representation__alpha": 0.2}])
def test_a_stage_or_a_preset_selects_the_loop(keys, union):
    assert subclust.make(**keys).settings() == subclust.make("dtl_fssc", **keys).settings()
    assert subclust.make(preset="bad").settings()["transform"]["name"] == "dtl"
    changed = subclust.SubspaceClustering(3, random_state=0).set_params(**keys)
    assert len(changed.fit(union[0]).history_) == 4
    with pytest.raises(SubclustError, match="has no loop for this"):
        subclust.make("auto", **keys)


def test_the_run_says_when_it_has_selected_the_loop(cli):
    run = cli("data=synthetic", "labels=binary", "bare=true")
    assert "Running algo=dtl_fssc, since labels needs a loop" in run.out + run.err
    run = cli("data=synthetic", "bare=true")
    assert "dtl_fssc" not in run.out + run.err


CANDIDATE = """
import attrs, numpy as np, subclust

@attrs.frozen
class Halves(subclust.LabelModel):
    name = "halves"
    needs = ()
    def assign(self, state):
        return np.eye(2)[1 * (np.arange(len(state.samples)) >= len(state.samples) // 2)]

@attrs.frozen
class InOrder(subclust.Criterion):
    name = "in_order"
    weight = 1000
    is_absolute = True
    def costs(self, starts, survey):
        return [np.count_nonzero(np.diff(each.labels)) for each in starts]

@subclust.hookimpl
def subclust_stages():
    return [Halves]

@subclust.hookimpl
def subclust_extensions():
    return [InOrder]

@subclust.hookimpl
def subclust_recipes():
    return {
        "mine": {"labels": "halves", "is_start": True},
        "my_loop": {"base": "fssc", "is_start": True},
    }
"""


@pytest.mark.filterwarnings("ignore::subclust.SubclustWarning")
def test_a_third_partys_recipe_and_criterion_join_the_search(install_plugin):
    install_plugin(CANDIDATE)
    model = subclust.make(n_clusters=2, random_state=0).fit(DIGITS[:120])
    assert model.choice_["recipe"] == "mine"
    assert np.array_equal(model.labels_, np.arange(120) // 60)
    model.set_params(selection__in_order=0).fit(DIGITS[:120])
    assert model.choice_["recipe"] != "mine"
