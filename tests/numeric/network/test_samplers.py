"""Both samplers against posteriors that are known by another route."""

import itertools
import math

import numpy as np
import pytest
from scipy import special, stats

from numeric.network import NetworkPrior, correlation_from_cholesky, infer_network
from numeric.network.chains import Chain, run_chain
from numeric.network.tally import CORRELATION, EDGE, PARTIAL, PATTERN, REVERSED

SCATTER = np.array([[10.0, 6, 5], [6, 10, -1], [5, -1, 10]])
SAMPLERS = [{"sampler": "column"}, {"sampler": "paper", "proposal_sd": 0.8}]
both = pytest.mark.parametrize("options", SAMPLERS, ids=lambda options: options["sampler"])


def run(scatter, n, sweeps, **options):
    tally, breakdowns = run_chain(Chain(scatter, n, np.random.SeedSequence(0), sweeps, 500, **options))
    assert breakdowns == 0
    return tally, tally.sums / sweeps


@pytest.fixture(scope="module")
def quadrature():
    """For the patterns (J₂₁, J₃₁, J₃₂) in binary order, the integrals of 1, r₁₂, r₁₃ and r₂₃."""
    nodes, weights = special.roots_legendre(40)
    point, line = (np.zeros(1), np.ones(1)), (nodes, weights / 2)
    integrals = []
    for j21, j31, j32 in itertools.product([0, 1], repeat=3):
        rules = [line if present else point for present in (j21, j31, j32)]
        u, v, r23 = (axis.ravel() for axis in np.meshgrid(*(rule[0] for rule in rules), indexing="ij"))
        weight = np.einsum("i,j,k->ijk", *(rule[1] for rule in rules)).ravel()
        if j21 and j31:
            # (u, v) fills a square, and (u, v·√(1 − u²)) the disc.
            r12, r13 = u, u * r23 + v * np.sqrt((1 - u**2) * (1 - r23**2))
            weight *= 4 / math.pi * np.sqrt(1 - u**2)
        else:
            r12, r13 = u + v * r23, v + u * r23
        one = np.ones_like(u)
        matrices = np.array([[one, r12, r13], [r12, one, r23], [r13, r23, one]]).T
        weight *= np.linalg.det(matrices) ** -5 * np.exp(-(np.linalg.inv(matrices) * SCATTER).sum((1, 2)) / 2)
        size = j21 + j31 + j32
        integrals.append(special.beta(1 + size, 4 - size) * np.array([one, r12, r13, r23]) @ weight)
    return np.array(integrals)


def test_quadrature_has_the_reference_values(quadrature):
    evidence = quadrature[:, 0].sum()
    patterns = [0.10892, 0.01287, 0.04132, 0.01465, 0.07937, 0.02814, 0.34212, 0.37261]
    assert quadrature[:, 0] / evidence == pytest.approx(patterns, abs=2e-5)
    assert quadrature[:, 1:].sum(axis=0) / evidence == pytest.approx([0.41453, 0.32572, -0.04814], abs=2e-5)
    assert math.log(evidence) == pytest.approx(-14.169126, abs=1e-4)


@both
def test_three_variables_match_quadrature(quadrature, options):
    tally, means = run(SCATTER, 10, 10**6 if options["sampler"] == "paper" else 300_000, **options)
    exact = quadrature / quadrature[:, 0].sum()
    assert np.bincount(tally.pattern @ [4, 2, 1]) / len(tally.pattern) == pytest.approx(
        exact[:, 0], abs=0.005
    )
    # Leaving the earlier columns out of the acceptance ratio would move r₂₃ by 0.018.
    assert means[CORRELATION] == pytest.approx(exact[:, 1:].sum(axis=0), abs=0.004)
    assert means[EDGE, 2] == pytest.approx(exact[[1, 3, 5, 6, 7], 0].sum(), abs=0.005)


def test_the_default_sampler_recovers_the_prior():
    tally, _ = run(np.zeros((4, 4)), 0, 100_000, thin=10)
    assert np.bincount(tally.pattern.sum(axis=1)) / 10_000 == pytest.approx([1 / 7] * 7, abs=0.012)
    rows, columns = np.tril_indices(4, -1)
    matrices = np.tile(np.eye(4), (10_000, 1, 1))
    matrices[:, rows, columns] = matrices[:, columns, rows] = tally.correlation
    for j in range(3):
        explained = 1 - 1 / np.linalg.inv(matrices[:, j:, j:])[:, 0, 0]
        counts = tally.pattern[:, columns == j].sum(axis=1)
        for m in range(1, 4 - j):
            assert stats.kstest(explained[counts == m], stats.beta(m / 2, 1).cdf).pvalue > 1e-4


def weighted_prior(shuffled):
    """Posterior means for four variables, by weighting exact draws from the prior with their likelihood."""
    scatter = np.array([[6, 3, -2, 1], [3, 7, -1, 3], [-2, -1, 5, 2], [1, 3, 2, 6.0]])
    factors = NetworkPrior(2, 3).draw(4, 100_000, rng=1)
    if shuffled:
        orders = np.random.default_rng(2).permuted(np.tile(range(4), (100_000, 1)), axis=1)
        factors = factors[np.arange(100_000)[:, None, None], orders[:, :, None], orders[:, None]]
    precision, diagonal = factors @ factors.swapaxes(1, 2), np.diagonal(factors, axis1=1, axis2=2)
    weights = special.softmax(6 * np.log(diagonal).sum(axis=1) - (precision * scatter).sum(axis=(1, 2)) / 2)
    scale = np.sqrt(np.diagonal(precision, axis1=1, axis2=2))
    quantities = {
        PATTERN: factors + factors.swapaxes(1, 2) != 0,
        REVERSED: factors.swapaxes(1, 2) != 0,
        EDGE: precision != 0,
        CORRELATION: np.linalg.inv(precision),
        PARTIAL: -precision / scale[:, :, None] / scale[:, None],
    }
    return scatter, {
        kind: weights @ values[:, *np.tril_indices(4, -1)] for kind, values in quantities.items()
    }


@pytest.mark.parametrize("options", [*SAMPLERS, {"sampler": "column", "average_orders": True}], ids=str)
def test_four_variables_match_weighted_draws_from_the_prior(options):
    scatter, expected = weighted_prior("average_orders" in options)
    sweeps = 200_000 if options["sampler"] == "paper" else 40_000
    _, means = run(scatter, 6, sweeps, prior=NetworkPrior(2, 3), **options)
    for kind, values in expected.items():
        assert means[kind] == pytest.approx(values, abs=0.015)


def test_the_posterior_is_calibrated_with_fewer_rows_than_variables():
    """If the truth comes from the prior, its rank among the posterior draws is uniform."""
    rng, prior, ranks = np.random.default_rng(0), NetworkPrior(2, 6), []
    for factor in prior.draw(6, 120, rng=rng):
        data = np.linalg.solve(factor.T, rng.normal(size=(6, 4))).T
        tally, _ = run_chain(Chain(data.T @ data, 4, np.random.SeedSequence(len(ranks)), 400, 100, 4, prior))
        fit = 4 * np.log(np.diag(factor) / math.sqrt(2 * math.pi)).sum() - ((data @ factor) ** 2).sum() / 2
        excess = [
            tally.log_likelihood - fit,
            tally.pattern.sum(axis=1) - np.count_nonzero(np.tril(factor, -1)),
        ]
        # Noise breaks the ties, which are exact in the size and up to rounding in the likelihood.
        noise = 1e-6 * rng.normal(size=(2, 101))
        ranks.append((excess + noise[:, 1:] < noise[:, :1]).mean(axis=1))
    assert stats.kstest(ranks, "uniform").pvalue.min() > 0.005


@pytest.mark.parametrize("sampler", ["column", "paper"])
def test_the_example_of_the_paper_is_recovered(sampler):
    free = np.zeros((5, 5))
    free[2, 1], free[3, 2] = 0.3, 0.2
    truth = correlation_from_cholesky(free)
    rows = np.random.default_rng(0).multivariate_normal(np.zeros(5), truth, 2000, method="cholesky")
    result = infer_network(rows, sampler=sampler, sweeps=20_000, chains=2, thin=10, rng=0)
    assert result.inclusion[free != 0].min() > 0.99
    assert result.inclusion[free == 0].max() < 0.3
    assert result.correlation == pytest.approx(truth, abs=0.05)


@pytest.mark.parametrize("sampler", ["column", "paper"])
def test_every_stored_draw_is_consistent(sampler):
    """R is updated in place and moves are undone, so an error there would add up over a run."""
    rng = np.random.default_rng(2)
    data = rng.normal(size=(30, 12)) @ (np.eye(12) + rng.normal(size=(12, 12)) * (rng.random((12, 12)) < 0.2))
    data /= data.std(axis=0)
    tally, _ = run(data.T @ data, 30, 1000, thin=100, sampler=sampler)
    below = np.tril_indices(12, -1)
    for draw in range(10):
        matrix = np.eye(12)
        matrix[below] = matrix.T[below] = tally.correlation[draw]
        precision = np.linalg.inv(matrix)
        scale = np.sqrt(np.diag(precision))
        assert np.array_equal(np.abs(np.linalg.cholesky(precision)[below]) > 1e-9, tally.pattern[draw])
        assert tally.partial_correlation[draw] == pytest.approx(
            -(precision / np.outer(scale, scale))[below], abs=1e-9
        )
        assert tally.log_likelihood[draw] == pytest.approx(
            stats.multivariate_normal(cov=matrix).logpdf(data).sum()
        )
