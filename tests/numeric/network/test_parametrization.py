import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from numeric.network import cholesky_from_correlation, complete_cholesky, correlation_from_cholesky
from symalg.errors import InputError, PrecisionError

sizes, seeds = st.integers(1, 8), st.integers(0, 10**6)


@given(sizes, seeds)
def test_any_free_entries_give_a_correlation_matrix_and_come_back(p, seed):
    rng = np.random.default_rng(seed)
    free = np.tril(rng.normal(size=(p, p)) * (rng.random((p, p)) < 0.6), -1)
    factor, correlation = complete_cholesky(free), correlation_from_cholesky(free)
    assert np.array_equal(np.tril(factor, -1), free)
    assert np.diag(correlation).tolist() == [1] * p
    assert np.array_equal(correlation, correlation.T)
    np.testing.assert_allclose(np.linalg.inv(factor @ factor.T), correlation, atol=1e-10)
    np.testing.assert_allclose(cholesky_from_correlation(correlation), factor, atol=1e-9)


@given(sizes, seeds)
def test_any_correlation_matrix_has_free_entries_and_comes_back(p, seed):
    correlation = np.atleast_2d(np.corrcoef(np.random.default_rng(seed).normal(size=(p, p + 4))))
    factor = cholesky_from_correlation(correlation)
    np.testing.assert_allclose(factor, np.linalg.cholesky(np.linalg.inv(correlation)), atol=1e-9)
    np.testing.assert_allclose(correlation_from_cholesky(np.tril(factor, -1)), correlation, atol=1e-12)


def test_the_given_diagonal_is_ignored_and_the_input_untouched():
    free = np.array([[-7.0, 0], [0.75, 3]])
    assert complete_cholesky(free).tolist() == [[1.25, 0], [0.75, 1]]
    assert free[0, 0] == -7


def test_a_nearly_singular_matrix_keeps_its_digits():
    factor = complete_cholesky([[0, 0, 0], [1e7, 0, 0], [1e7, 1e7, 0]])
    with mpmath.workdps(60):
        r23 = -(10**7) / mpmath.sqrt(1 + 10**14)
        assert factor[0, 0] == pytest.approx(float(mpmath.sqrt(1 + 2 * 10**14 * (1 + r23))), rel=1e-12)


@pytest.mark.parametrize(
    ("function", "matrix", "message"),
    [
        (complete_cholesky, [[0, 1], [0, 0]], "lower triangular: see row 1, column 2"),
        (complete_cholesky, [[0, 0], [np.nan, 0]], "not finite in row 2, column 1"),
        (complete_cholesky, [1, 2], "square"),
        (complete_cholesky, [[0, 0], [1j, 0]], "real numbers"),
        (complete_cholesky, [[0], [1, 0]], "real numbers"),
        (cholesky_from_correlation, [[1, 0.2], [0.3, 1]], "not symmetric in row 1, column 2"),
        (cholesky_from_correlation, [[1, 0], [0, 2]], "has 2, not 1, on row 2"),
        (cholesky_from_correlation, [[1, 1], [1, 1]], "not positive definite"),
    ],
)
def test_bad_matrices(function, matrix, message):
    with pytest.raises(InputError, match=message):
        function(matrix)


def test_overflow_is_refused():
    with pytest.raises(PrecisionError, match="too large"):
        complete_cholesky([[0, 0], [1e200, 0]])
