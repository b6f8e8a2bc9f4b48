"""The containers in which series come."""

import numpy as np
import pandas as pd
import pytest

import subclust
from subclust import SubclustError

pytestmark = pytest.mark.filterwarnings("ignore::subclust.SubclustWarning")

OWNERS = np.repeat(np.arange(30), 20 + np.arange(30) % 5)
LONG = pd.DataFrame(np.random.default_rng(0).normal(size=(len(OWNERS), 2)), columns=["a", "b"])


def fit(series, n_channels):
    return subclust.make("kmeans", n_clusters=2, n_channels=n_channels).fit(series)


@pytest.mark.parametrize(("columns", "n_channels"), [("a", 1), (["a", "b"], 2)])
def test_the_groups_of_a_long_frame_are_series(columns, n_channels):
    groups = [group[columns] for _, group in LONG.groupby(OWNERS)]
    model = fit(groups, n_channels)
    expected = model.encode([group.to_numpy() for group in groups])
    assert expected.shape == (30, 24 * n_channels)
    np.testing.assert_array_equal(model.encode(groups), expected)


@pytest.mark.parametrize(
    ("series", "message"),
    [([1.0, 2.0], "Reshape"), ([[]], "0 feature"), ([[[1.0, 2.0], [1.0]]], "has 1 values")],
)
def test_a_list_that_holds_no_series_is_refused(series, message):
    model = fit([group["a"].tolist() for _, group in LONG.groupby(OWNERS)], 1)
    with pytest.raises(SubclustError, match=message):
        model.predict(series)
