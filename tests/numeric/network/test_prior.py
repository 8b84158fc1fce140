import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

from numeric.network import NetworkPrior, complete_cholesky, correlation_from_cholesky
from symalg.errors import InputError


@pytest.mark.parametrize("m", range(1, 7))
def test_normalizer_is_the_integral_of_the_kernel(m):
    sphere = 2 * math.pi ** (m / 2) / math.gamma(m / 2)
    radial, _ = integrate.quad(lambda s: s ** (m - 1) * (1 + s * s) ** (-1 - m / 2), 0, np.inf)
    pattern = np.eye(m + 1)
    pattern[:, 0] = 1
    assert NetworkPrior.log_normalizer(pattern) == pytest.approx(math.log(sphere * radial))


def test_normalizer_multiplies_over_columns():
    assert NetworkPrior.log_normalizer(np.eye(3)) == 0
    assert NetworkPrior.log_normalizer(np.tri(4, dtype=bool)) == pytest.approx(math.log(8 / 3 * math.pi**2))


def test_density_of_two_variables_has_mass_one():
    prior = NetworkPrior(2, 5)
    slab, _ = integrate.quad(lambda x: math.exp(prior.log_density([[0, 0], [x, 0]])), 0, np.inf)
    assert (2 * slab, math.exp(prior.log_density(np.eye(2)))) == pytest.approx((2 / 7, 5 / 7))


@given(st.integers(2, 6), st.integers(0, 10**6))
def test_density_is_a_product_of_t_laws_with_two_degrees_of_freedom(p, seed):
    rng = np.random.default_rng(seed)
    free = np.tril(rng.normal(size=(p, p)) * (rng.random((p, p)) < 0.7), -1)
    correlation, size = correlation_from_cholesky(free), np.count_nonzero(free)
    expected = special.betaln(0.7 + size, 3 + math.comb(p, 2) - size) - special.betaln(0.7, 3)
    for column in free.T:
        if (rows := np.flatnonzero(column)).size:
            shape = np.linalg.inv(2 * correlation[np.ix_(rows, rows)])
            expected += stats.multivariate_t(shape=shape, df=2).logpdf(column[rows])
    assert NetworkPrior(0.7, 3).log_density(free) == pytest.approx(expected)


def test_draws_have_the_law_of_the_patterns():
    patterns = NetworkPrior(2, 3).draw(3, 20_000, rng=0)[:, [1, 2, 2], [0, 0, 1]] != 0
    sizes = np.array(list(itertools.product([0, 1], repeat=3))).sum(axis=1)
    expected = 20_000 * special.beta(2 + sizes, 6 - sizes) / special.beta(2, 3)
    assert stats.chisquare(np.bincount(patterns @ [4, 2, 1]), expected).pvalue > 0.001


@pytest.mark.parametrize("m", [1, 2, 3])
def test_draws_are_uniform_on_the_ball(m):
    draws = NetworkPrior().draw(4, 12_000, rng=m)
    draws = draws[np.count_nonzero(draws[:, 1:, 0], axis=1) == m]
    correlations = np.linalg.inv(draws @ draws.swapaxes(1, 2))
    np.testing.assert_allclose(np.diagonal(correlations, axis1=1, axis2=2), 1, rtol=1e-6)
    assert stats.kstest(1 - draws[:, 0, 0] ** -2, stats.beta(m / 2, 1).cdf).pvalue > 0.001
    # The correlation with one predictor is a coordinate of the point in the ball.
    coordinate = correlations[draws[:, 1, 0] != 0, 1, 0]
    assert stats.kstest(coordinate, stats.beta((m + 1) / 2, (m + 1) / 2, -1, 2).cdf).pvalue > 0.001


def test_shapes_and_seeds_of_draws():
    prior = NetworkPrior()
    draw = prior.draw(6, rng=3)
    np.testing.assert_allclose(complete_cholesky(draw), draw)
    assert np.array_equal(draw, prior.draw(6, rng=3))
    assert (prior.draw(1).tolist(), prior.draw(2, 0).shape) == ([[1]], (0, 2, 2))


@given(st.integers(3, 200), st.floats(0.01, 0.99), st.floats(0.01, 0.99))
def test_expected_degree_and_variance_are_met(p, share, spread):
    degree, pairs = share * (p - 1), math.comb(p, 2)
    default = NetworkPrior.from_expected_degree(degree, p)
    assert (default.expected_degree(p), min(default.a, default.b)) == pytest.approx((degree, 1))
    variance = pairs * share * (1 - share) * pairs**spread
    prior = NetworkPrior.from_expected_degree(degree, p, size_variance=variance)
    assert stats.betabinom(pairs, prior.a, prior.b).stats() == pytest.approx((p * degree / 2, variance))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: NetworkPrior(0, 1), "prior's a must be a finite number above 0"),
        (lambda: NetworkPrior(1, math.nan), "prior's b"),
        (lambda: NetworkPrior.from_expected_degree(9, 10), "between 0 and 9"),
        (lambda: NetworkPrior.from_expected_degree(1.19, 10, size_variance=2.25), "size_variance"),
        (lambda: NetworkPrior.log_normalizer(np.ones((2, 2))), "lower triangular"),
        (lambda: NetworkPrior.log_normalizer([[1], [1, 1]]), "square"),
        (lambda: NetworkPrior.log_normalizer([[1, 0], [math.nan, 1]]), "not finite"),
        (lambda: NetworkPrior().draw(2.5), "p must be an integer"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(InputError, match=message):
        call()
