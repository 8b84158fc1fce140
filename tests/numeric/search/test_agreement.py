import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import adjusted_rand_score

from numeric.search import adjusted_rand_index
from symalg.errors import InputError
from symalg.groups import Coloring


@given(st.integers(1, 9), st.integers(1, 30), st.integers(0, 2**32))
def test_agrees_with_scikit_learn(p, colors, seed):
    draws = np.random.default_rng(seed).integers(colors, size=(2, p, p))
    first, second = (Coloring(np.minimum(matrix, matrix.T)) for matrix in draws)
    upper = np.triu_indices(p)
    expected = adjusted_rand_score(first.labels[upper], second.labels[upper])
    assert adjusted_rand_index(first, second) == pytest.approx(expected, abs=1e-14)


def test_groups_are_compared_by_their_colorings():
    assert adjusted_rand_index("C7", "D7") == adjusted_rand_index("()", "()", p=3) == 1
    assert adjusted_rand_index("(a,c)", "(1,3)", names=["a", "b", "c", "d"]) == 1
    assert adjusted_rand_index("()", "S5", p=5) == 0


def test_different_numbers_of_points():
    with pytest.raises(InputError, match="3 and 4 points"):
        adjusted_rand_index("C3", "C4")
