"""The samplers with free variances, in one order and in all, against quadrature and enumeration."""

import itertools
import math
from functools import cache

import numpy as np
import pytest
from scipy import special, stats

from numeric.network import NetworkPrior, independence_sampler, infer_network

# So few rows that the prior matters, and that no proposal is close to the posterior.
N, PRIOR = 9, NetworkPrior(2, 3)
SAMPLE = np.array([[1, 0.7, -0.5, 0.2], [0.7, 1, -0.1, 0.6], [-0.5, -0.1, 1, 0.3], [0.2, 0.6, 0.3, 1]])


def column_rule(j, rows, p=4):
    """Return nodes (l_jj, l) and weights for the likelihood of one column times its prior."""
    rows, m = list(rows), len(rows)
    scatter, shrunk = N * SAMPLE, SAMPLE + p / (N * (N + p)) * (np.eye(4) - SAMPLE)
    part, reference = scatter[np.ix_(rows, rows)], shrunk[np.ix_(rows, rows)]
    nodes, weights = special.roots_hermitenorm(14)
    grid = np.array(list(itertools.product(range(14), repeat=m)), int)
    root = np.linalg.cholesky(np.linalg.inv(part))
    pivot = np.exp(np.linspace(-3, 3, 61))[:, None]
    entries = nodes[grid] @ root.T - pivot[..., None] * np.linalg.solve(part, scatter[j, rows])
    misfit = N * pivot**2 + 2 * pivot * (entries @ scatter[j, rows]) + (entries @ part * entries).sum(axis=2)
    prior = stats.multivariate_t(shape=np.linalg.inv(reference) / 2, df=2).pdf(entries) if m else 1
    rule = (weights * np.exp(nodes**2 / 2))[grid].prod(axis=1) * np.linalg.det(root)
    return (
        pivot,
        entries,
        rule * np.reshape(prior, misfit.shape if m else ()) * pivot**N * np.exp(-misfit / 2),
    )


@cache
def evidence(j, rows):
    return column_rule(j, rows)[2].sum()


def enumerate_models(orders):
    """Return P(i predicts j) and P(w_ij ≠ 0) over every pattern in each of the orders."""
    total, inclusion, edges = 0, np.zeros((4, 4)), np.zeros((4, 4))
    for order, present in itertools.product(orders, itertools.product([0, 1], repeat=6)):
        pattern = np.zeros((4, 4))
        for (j, i), entry in zip(itertools.combinations(order, 2), present, strict=True):
            pattern[i, j] = entry
        weight = special.beta(PRIOR.a + sum(present), PRIOR.b + 6 - sum(present))
        weight *= math.prod(evidence(j, tuple(np.flatnonzero(pattern[:, j]))) for j in range(4))
        total, inclusion = total + weight, inclusion + weight * pattern
        edges += weight * (pattern + pattern.T + pattern @ pattern.T > 0) * (1 - np.eye(4))
    return inclusion / total, edges / total


@pytest.fixture(params=["independence", "column", "paper"])
def options(request, monkeypatch):
    monkeypatch.setattr(independence_sampler, "suits", lambda *_: request.param == "independence")
    common = {"scatter": N, "prior": PRIOR, "chains": 1, "burn_in": 500, "rng": 0}
    if request.param == "paper":
        return {**common, "sampler": "paper", "proposal_sd": 1.0, "sweeps": 400_000}
    return {**common, "sweeps": 100_000}


def test_patterns_match_enumeration(options):
    result = infer_network(N * SAMPLE, **options)
    inclusion, edges = enumerate_models([range(4)])
    assert result.inclusion == pytest.approx(inclusion, abs=0.015)
    assert result.edge_inclusion == pytest.approx(edges, abs=0.015)


def test_a_correlation_matches_quadrature(options):
    (_, entries, linked), (other, _, alone) = column_rule(0, [1], p=2), column_rule(1, [], p=2)
    entries = entries[..., 0].ravel()[:, None]
    correlation = -entries / np.hypot(entries, other.T)
    weights = PRIOR.a * linked.ravel()[:, None] * alone.T
    weights /= weights.sum() + PRIOR.b * column_rule(0, [], p=2)[2].sum() * alone.sum()
    draws = infer_network(N * SAMPLE[:2, :2], **options).draws.correlation
    for power in 1, 2, 8:
        assert np.mean(draws**power) == pytest.approx((weights * correlation**power).sum(), abs=0.008)


def test_the_average_matches_enumeration_of_all_orders():
    result = infer_network(N * SAMPLE, scatter=N, prior=PRIOR, average_orders=True, sweeps=6000, rng=0)
    inclusion, edges = enumerate_models(itertools.permutations(range(4)))
    assert result.inclusion == pytest.approx(inclusion, abs=0.015)
    assert result.edge_inclusion == pytest.approx(edges, abs=0.015)
    assert np.abs(enumerate_models([range(4)])[1] - edges).max() > 0.05


@pytest.mark.parametrize("count", [15, 100])
def test_a_strong_correlation_has_the_width_of_fishers_interval(count):
    def width(**options):
        result = infer_network(count * np.array([[1, 0.9], [0.9, 1]]), scatter=count, rng=0, **options)
        return np.ptp(np.arctanh(result.correlation_interval[:, 0, 1])) * math.sqrt(count - 2) / 3.92

    assert width() == pytest.approx(1, abs=0.07)
    assert width(known_variances=True) < 0.87


def test_a_long_chain_of_strong_correlations_is_not_shrunk():
    """With R itself in the prior of each column, every variance and so every correlation would give way."""
    truth = 0.9 ** np.abs(np.subtract.outer(range(20), range(20)))
    result = infer_network(100 * truth, scatter=100, sweeps=500, rng=0)
    assert np.diag(result.correlation, 1) == pytest.approx([0.9] * 19, abs=0.012)


@pytest.mark.filterwarnings("ignore:the chains may not have converged")
@pytest.mark.parametrize("seed", range(4))
def test_correlations_and_partial_correlations_of_a_draw_agree(seed):
    rng = np.random.default_rng(seed)
    p, count = [(3, 50), (6, 200), (9, 6), (12, 40)][seed]
    rows = rng.normal(size=(count, p)) @ (np.eye(p) + rng.normal(size=(p, p)) * (rng.random((p, p)) < 0.2))
    draws = infer_network(rows, average_orders=seed > 1, sweeps=100, thin=20, chains=1, rng=rng).draws
    for correlation, partial in zip(draws.correlation[0], draws.partial_correlation[0], strict=True):
        matrix = np.eye(p)
        matrix[*draws.pairs.T] = matrix.T[*draws.pairs.T] = correlation
        precision = np.linalg.inv(matrix)
        scale = np.sqrt(np.diag(precision))
        assert partial == pytest.approx(-(precision / np.outer(scale, scale))[*draws.pairs.T], abs=1e-7)
