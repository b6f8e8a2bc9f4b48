import attrs
import numpy as np
import pytest
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MaxAbsScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import subclust
from subclust import SubclustError
from subclust._assembly.registry import registry
from subclust._report.scoring import clustering_error
from subclust_plugins.basic import BinaryLabels
from subclust_plugins.fssc import FuzzyLabels

SPARSE_CHECK_FAULT = "it reads classifier tags from anything with predict_proba; see test_input.py"
ORDER = "it shuffles the rows, which changes the draws; see test_weights.py"
EXCEPTIONS = {
    "check_sample_weight_equivalence_on_dense_data": ORDER,
    "check_sample_weight_equivalence_on_sparse_data": ORDER,
    "check_estimator_sparse_array": SPARSE_CHECK_FAULT,
    "check_estimator_sparse_matrix": SPARSE_CHECK_FAULT,
}


@pytest.mark.filterwarnings("ignore::subclust.SubclustWarning")
@parametrize_with_checks(
    [
        subclust.make(),
        subclust.make(n_clusters=2),
        subclust.SubspaceClustering(2),
    ],
    expected_failed_checks=lambda _: EXCEPTIONS,
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


def test_pipeline_clone_and_stage_parameters(union):
    original = make_pipeline(MaxAbsScaler(), subclust.make(n_clusters=3, random_state=0))
    changed = clone(original).set_params(subspaceclustering__labels__barrier=0.2)
    assert changed[-1].labels == FuzzyLabels(barrier=0.2)
    assert original[-1].labels == "auto"
    assert clustering_error(union[1], changed.fit(union[0]).predict(union[0])) == 0
    assert changed.transform(union[0]).shape == (90, 20)


def test_an_unregistered_stage_object_is_used_as_it_is(union):
    @attrs.frozen
    class Cosines(subclust.Affinity):
        power: float = 8.0

        def connect(self, state):
            return np.abs(state.features @ state.features.T) ** self.power

    model = subclust.SubspaceClustering(3, representation=None, affinity=Cosines())
    assert clustering_error(union[1], clone(model).fit_predict(union[0])) == 0
    assert subclust.make(affinity=Cosines(), affinity__power=2).affinity == Cosines(2)


@pytest.mark.parametrize("algo", ["dtl_fssc", "ssc", "lrt", "ls3c", "nls3c"])
def test_n_components(algo, union):
    model = subclust.make(algo, n_clusters=3, n_components="3K", random_state=0).fit(union[0])
    assert model.transform(union[0]).shape == (90, 9)


@pytest.mark.parametrize("preset", sorted(registry().presets()))
def test_a_swap_works_under_any_preset(preset):
    for algo in set(registry().presets()[preset]) - {"kmeans", "kss"}:  # they have no graph
        tuned = subclust.make(algo, preset=preset)
        swapped = subclust.make(algo, preset=preset, labels="binary", transform="identity")
        assert isinstance(swapped.labels, BinaryLabels)
        assert swapped.representation == tuned.representation
        assert subclust.make(algo, preset=preset, labels=tuned.labels.name).labels == tuned.labels
    assert repr(subclust.make("auto", preset=preset)) == repr(subclust.make("auto"))


@pytest.mark.parametrize("preset", ["bad", "eyb", "hopkins155"])
def test_each_of_the_papers_sets_has_a_preset_for_each_algorithm(preset):
    assert set(registry().groups["algo"]) - set(registry().presets()[preset]) == {"auto", "fssc"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"algo": "dtl-fssc"}, "did you mean 'dtl_fssc'"),
        ({"preset": "mine"}, "choose from bad"),
        ({"n_cluster": 3}, "did you mean 'n_clusters'"),
        ({"labels": "fuzy"}, "did you mean 'fuzzy'"),
        ({"labels": BinaryLabels}, "an instance"),
        ({"labels__barier": 1}, "did you mean 'barrier'"),
        ({"labels__barrier": -1}, "labels.barrier must be above 0"),
        ({"labels__barrier": float("nan")}, "finite number"),
        ({"labels__solver": "adm"}, "did you mean 'admm'"),
        ({"rounds": 1.5}, "whole number"),
        ({"n_components": "many"}, "such as 10K"),
        ({"n_clusters": 0}, "n_clusters must be"),
        ({"n_jobs": 0}, "n_jobs must be"),
        ({"random_state": -1}, "random_state must be"),
        ({"landmarks": 0.5}, "landmarks must be"),
        ({"selection__thorogh": True}, "did you mean 'thorough'"),
    ],
)
def test_bad_settings_get_a_sentence(options, message, union):
    with pytest.raises(SubclustError, match=message):
        subclust.make(**options).fit(union[0])
