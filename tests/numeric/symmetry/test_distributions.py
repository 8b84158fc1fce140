import math

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from numeric.symmetry.distributions import conjugate_prior, inverse_wishart, wishart
from numeric.symmetry.evaluator import compile_model
from symalg.errors import InputError, LimitError, PrecisionError
from symalg.groups import as_group, grid_product

GROUPS = {
    "real": as_group("(1,2,3); (1,2)", 5),
    "complex": as_group("(1,2,3)(4,5,6)"),
    "quaternionic": grid_product(as_group("Q8"), as_group("I2")),
}
LAWS = {
    "wishart": wishart,
    "inverse": inverse_wishart,
    "prior": conjugate_prior,
    "inverse prior": lambda *arguments: conjugate_prior(*arguments).inverse(),
}


def invariant(group, seed=0):
    mixing = np.random.default_rng(seed).normal(size=(group.p, group.p + 3))
    return compile_model(group).project(mixing @ mixing.T)


def distinct(group, matrices):
    return matrices[(..., *group.coloring.representatives.T)]


@given(st.integers(1, 4), st.floats(0.1, 50), st.integers(0, 99))
def test_without_symmetry_the_laws_are_scipys(p, extra, seed):
    group, df = as_group("()", p), p - 1 + extra
    scale, x = invariant(group, seed), invariant(group, seed + 100)
    for ours, theirs in (
        (wishart(group, df, scale), stats.wishart(df, scale)),
        (inverse_wishart(group, df, scale), stats.invwishart(df, scale)),
        (conjugate_prior(group, extra, scale).inverse(), stats.invwishart(df, scale)),
    ):
        assert ours.logpdf(x, measure="entries") == pytest.approx(theirs.logpdf(x))
        assert ours.logpdf(x) == pytest.approx(theirs.logpdf(x) - p * (p - 1) / 4 * math.log(2))


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize("group", ["S2", "S3", "S6"])
def test_densities_integrate_to_one_on_cones_of_two_dimensions(group, name):
    # The eigenvalues u, once, and v, p − 1 times, are coordinates in which dX = √(p − 1) du dv.
    group, step = as_group(group), 0.25
    u, v = np.exp(np.mgrid[-11:11:step, -11:11:step])
    matrices = v[..., None, None] * np.eye(group.p) + ((u - v) / group.p)[..., None, None]
    density = LAWS[name](group, 5.5, np.eye(group.p) + 0.3).pdf(matrices)
    assert np.sum(density * u * v) * step**2 * math.sqrt(group.p - 1) == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize("kind", GROUPS)
def test_densities_integrate_to_one_and_give_the_mean(kind, name):
    # Importance sampling on the distinct entries; the draws only place the proposal.
    group = GROUPS[kind]
    law = LAWS[name](group, 80.5, invariant(group))
    pilot = distinct(group, law.rvs(2000, rng=1))
    proposal = stats.multivariate_t(pilot.mean(axis=0), np.cov(pilot.T), df=12, seed=2)
    points = proposal.rvs(4000)
    weights = np.exp(
        law.logpdf(points[:, group.coloring.labels], measure="entries") - proposal.logpdf(points)
    )
    assert abs(weights.mean() - 1) < 4 * stats.sem(weights) < 0.15
    moments = weights[:, None] * (points - distinct(group, law.mean()))
    assert (np.abs(moments.mean(axis=0)) < 4.5 * stats.sem(moments)).all()


@pytest.mark.parametrize("kind", GROUPS)
def test_draws_match_the_exact_moments(kind):
    group = GROUPS[kind]
    model, scale = compile_model(group), invariant(group)
    df = ((model.r - 1) * model.d / model.k).max() + 0.7
    draws = wishart(group, df, scale).rvs(8000, rng=0)
    assert np.array_equal(draws, distinct(group, draws)[:, group.coloring.labels])
    direction = model.project(np.random.default_rng(1).normal(size=scale.shape))
    linear = (np.sum(draws * direction, axis=(1, 2)) - df * np.sum(scale * direction)) ** 2
    log_det = np.linalg.slogdet(2 * scale)[1] + sum(
        b.k * (special.digamma((b.k * df - j * b.d) / 2) - math.log(b.k))
        for b in model.blocks
        for j in range(b.r)
    )
    for values, expected in (
        (distinct(group, draws), df * distinct(group, scale)),
        (linear, 2 * df * np.trace(direction @ scale @ direction @ scale)),
        (np.linalg.slogdet(draws)[1], log_det),
    ):
        assert np.all(np.abs(values.mean(axis=0) - expected) < 4.5 * stats.sem(values))


@pytest.mark.parametrize("kind", GROUPS)
def test_the_wishart_law_is_that_of_the_projected_scatter(kind):
    group = GROUPS[kind]
    model, scale = compile_model(group), invariant(group)
    rows = np.random.default_rng(3).normal(size=(3000, model.n0, group.p)) @ np.linalg.cholesky(scale).T
    projected = model.project(rows.mT @ rows)
    inverses = inverse_wishart(group, model.n0, np.linalg.inv(scale)).rvs(3000, rng=4)
    for draws in (wishart(group, model.n0, scale).rvs(3000, rng=5), np.linalg.inv(inverses)):
        for measure in (lambda x: x[:, 0, -1], lambda x: np.linalg.eigvalsh(x)[:, 0]):
            assert stats.ks_2samp(measure(draws), measure(projected)).pvalue > 1e-3


@pytest.mark.parametrize("kind", GROUPS)
def test_the_prior_has_the_stated_density_and_mean(kind):
    group = GROUPS[kind]
    model, scale, k = compile_model(group), invariant(as_group("()", group.p)), invariant(group, 1)
    law = conjugate_prior(group, 3.5, scale)
    kernel = 0.75 * np.linalg.slogdet(k)[1] - np.sum(k * scale) / 2
    assert law.logpdf(k) == pytest.approx(kernel - model.log_normalizer(3.5, scale))
    assert law.inverse().mean() == pytest.approx(model.project(scale) / 1.5)


def test_density_for_a_billion_degrees_of_freedom():
    df, x = 10**9, 1e9 + 3e4
    with mp.workdps(40):
        expected = (mp.mpf(df) / 2 - 1) * mp.log(x) - x / 2 - df * mp.log(2) / 2 - mp.loggamma(df // 2)
    assert wishart("()", df, p=1).logpdf([[x]]) == pytest.approx(float(expected), abs=1e-9)


@pytest.mark.parametrize("name", ["wishart", "inverse"])
def test_units_do_not_matter(name):
    group = GROUPS["real"]
    units = np.array([1e-100, 1e-100, 1e-100, 1e100, 1])
    factors, scale = np.outer(units, units), invariant(group)
    plain, scaled = LAWS[name](group, 6, scale), LAWS[name](group, 6, scale * factors)
    draw = plain.rvs(rng=0)
    assert scaled.rvs(rng=0) / factors == pytest.approx(draw)
    jacobian = np.log(distinct(group, factors)).sum()
    assert scaled.logpdf(draw * factors) == pytest.approx(plain.logpdf(draw) - jacobian)


def test_batches_and_the_outside_of_the_cone():
    law = wishart("C4", 3)
    assert [law.rvs(size).shape for size in (None, 0, 1, (2, 3))] == [
        (4, 4),
        (0, 4, 4),
        (1, 4, 4),
        (2, 3, 4, 4),
    ]
    draws = law.rvs((2, 3), rng=0)
    draws[0, 1] *= -1
    draws[1, 2] = 0
    for either in (law, law.inverse()):
        values = either.logpdf(draws)
        assert np.argwhere(np.isneginf(values)).tolist() == [[0, 1], [1, 2]]
        assert values[1, 0] == pytest.approx(either.logpdf(draws[1, 0]))


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: wishart("()", 2, p=3), InputError, "df above 2"),
        (lambda: wishart("S3", math.nan), InputError, "df above 0"),
        (lambda: wishart("S2", 3, np.diag([1, 2])), InputError, "scale is not invariant.* row 1, column 1"),
        (lambda: wishart("S2", 3, [[1, 2], [2, 1]]), InputError, "not positive definite"),
        (lambda: wishart("S2", 3, -1), InputError, "positive number"),
        (lambda: wishart("S2", 3, np.eye(2), p=3), InputError, "2×2, but p = 3"),
        (lambda: wishart("S2", 3).logpdf(np.diag([1, 2])), InputError, "not invariant"),
        (lambda: wishart("S2", 3).logpdf(np.eye(3)), InputError, "has 2 variables"),
        (lambda: wishart("S2", 3).logpdf(np.eye(2), measure="haar"), InputError, "measure must be"),
        (lambda: wishart("S2", 3).rvs(-1), InputError, "not negative"),
        (lambda: wishart("S2", 3).rvs(10**9), LimitError, "at most 62500000 draws"),
        (lambda: inverse_wishart("S2", 2).mean(), InputError, "no finite mean"),
        (lambda: inverse_wishart("S2", 1e-4).rvs(50, rng=0), PrecisionError, "overflows"),
        (lambda: conjugate_prior("S5", 1.5), InputError, "improper"),
    ],
)
def test_refusals(call, error, message):
    with pytest.raises(error, match=message):
        call()
