import itertools
from importlib.util import find_spec

import numpy as np
import pytest

from subclust import SubclustError, SubspaceClustering, testing
from subclust._assembly.registry import registry
from subclust_plugins.benchmarks.synthetic import sample_union

CHECKS = {
    "representation": testing.check_representation,
    "affinity": testing.check_affinity,
    "labels": testing.check_label_model,
    "transform": testing.check_transform,
}
STAGES = {
    group: {
        n: e.item
        for n, e in registry().groups[group].items()
        if e.package == "subclust" and not getattr(e.item, "takes_batches", False)
    }
    for group in CHECKS
}
if not find_spec("torch"):
    del STAGES["transform"]["neural"]
QUICK = {"curvature": {"tuples": 4, "dimension": 1}}


@pytest.mark.parametrize(("group", "name"), [(g, name) for g in STAGES for name in STAGES[g]])
def test_contract(group, name):
    CHECKS[group](STAGES[group][name](**QUICK.get(name, {})))


@pytest.mark.filterwarnings("ignore::subclust.SubclustWarning")
@pytest.mark.parametrize("representation", [None, *STAGES["representation"]])
@pytest.mark.parametrize("affinity", [None, *STAGES["affinity"]])
def test_every_combination_works_or_is_refused_up_front(representation, affinity):
    samples = sample_union([10, 10], 8, 2, 0.05, np.random.default_rng(0))[0]
    # Labels and transforms meet only through Q, so each is paired with one of the others in turn.
    turn = [None, *STAGES["affinity"]].index(affinity)
    models = itertools.islice(itertools.cycle(STAGES["labels"]), turn, None)
    for labels, transform in zip(models, STAGES["transform"], strict=False):
        chosen = dict(zip(CHECKS, (representation, affinity, labels, transform), strict=True))
        needs = {need for g, name in chosen.items() if name for need in STAGES[g][name].needs}
        model = SubspaceClustering(
            2,
            representation=representation,
            affinity=affinity and {"name": affinity, **QUICK.get(affinity, {})},
            labels=labels,
            transform_learner=transform,
            rounds=2,
            n_jobs=1,
            random_state=0,
        )
        if all(chosen[need] for need in needs):
            assert set(model.fit_predict(samples)) == {0, 1}
            assert np.allclose(model.predict_proba(samples + 0.01).sum(axis=1), 1)
        else:
            with pytest.raises(SubclustError, match=r"\w+=\w+ needs .* but \w+=none"):
                model.fit(None)
