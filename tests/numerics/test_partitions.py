import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from sklearn.metrics import adjusted_rand_score

from subclust.numerics import adjusted_rand


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4)), min_size=1, max_size=30))
@example([(0, 0)])
@example([(0, 2)] * 5)
@example([(0, 2), (1, 0), (2, 1)])
@example([(0, 0), (0, 1), (0, 2)])
def test_the_adjusted_rand_index_is_scikit_learns(pairs):
    first, second = np.transpose(pairs)
    assert adjusted_rand(first, second) == pytest.approx(adjusted_rand_score(first, second))
