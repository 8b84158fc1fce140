"""Limit laws and exact moments against simulation and closed forms; critical values and power."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

from numeric.haar import (
    critical_values,
    fixed_alternative,
    kac_walk,
    kernel_matrix,
    limit_law,
    local_power,
    sample_haar,
)
from numeric.haar.groups import ClassicalGroup
from numeric.haar.moments import PowerTraces
from numeric.haar.registry import build_statistic
from symalg.errors import InputError, LimitError, PrecisionError


@pytest.mark.parametrize(
    ("name", "size", "test", "options"),
    [
        *[(*group, "rayleigh", {}) for group in [("SO", 2), ("O", 2), ("SU", 2), ("SU", 3), ("Sp", 4)]],
        *[(*group, "group", {}) for group in [("SO", 2), ("O", 2), ("U", 1)]],
        *[(*group, "spectral", {"z": 0.2}) for group in [("SO", 2), ("Sp", 2), ("U", 2)]],
        ("SO", 2, "spectral", {"pfaffian": True}),
        *[(*group, "selberg", {}) for group in [("SO", 3), ("Sp", 4)]],
        *[(*group, "traces", {"max_power": 4}) for group in [("SO", 4), ("SU", 2), ("SU", 3)]],
        ("SO", 3, "gine", {}),
    ],
    ids=str,
)
def test_simulated_statistics_follow_the_limit_law(name, size, test, options):
    statistic = build_statistic(test, ClassicalGroup(name, size), **options)
    scores, law = statistic.draw(24, np.random.default_rng(0), 600), statistic.limit()
    assert abs(scores.mean() - law.mean) < 3.5 * scores.std() / 600**0.5
    for tail in (0.1, 0.75):
        assert np.mean(scores > law.isf(tail)) == pytest.approx(tail, abs=0.05)


@pytest.mark.parametrize("n", [1, 2, 3, 6])
def test_trace_moments_have_their_closed_forms(n):
    k = np.arange(1, 15)
    even = 1 - k % 2
    for group, mean, variance in [
        (("SO", 2 * n + 1), np.where(k <= 2 * n, even, 1), np.minimum(k, 2 * n)),
        (("SO", 2 * n), even * (k < 2 * n), np.minimum(k + (k >= n), 2 * n)),
        (("Sp", 2 * n), -even * (k <= 2 * n), np.minimum(k - (k > n), 2 * n)),
        (("U", n), np.zeros(28), np.repeat(np.minimum(k, n), 2) / 2),
    ]:
        moments = PowerTraces(ClassicalGroup(*group), 14).moments()
        assert np.array_equal(moments[0], mean)
        assert np.array_equal(np.diag(moments[1]), variance)


@pytest.mark.parametrize(("name", "size"), [("SO", 5), ("SO", 6), ("Sp", 4), ("SU", 3), ("SU", 4)])
def test_trace_covariances_match_simulation(name, size):
    statistic = PowerTraces(ClassicalGroup(name, size), 6)
    traces, (mean, covariance) = statistic.simulate(8000, np.random.default_rng(1)), statistic.moments()
    assert np.abs(traces.mean(axis=0) - mean).max() < 0.1
    assert np.abs(np.cov(traces.T) - covariance).max() < 0.3


@pytest.mark.parametrize(("name", "size"), [("SO", 4), ("O", 4), ("SO", 5), ("Sp", 4), ("U", 2)])
def test_the_terms_of_the_group_law_exhaust_its_variance(name, size):
    law = limit_law(name, size, test="group", z=0.5, q=0.6)
    assert 0 < law.remainder < 1e-4 * law.variance
    stack = sample_haar(name, size, 150, rng=2)
    pairs = kernel_matrix(stack, name, test="group", z=0.3, q=0.6).real[np.triu_indices(150, 1)]
    assert 2 * pairs.var() == pytest.approx(
        limit_law(name, size, test="group", z=0.3, q=0.6).variance, rel=0.1
    )


def test_the_spectral_series_exhausts_its_variance():
    for z, pfaffian in [(0.9, False), (0.5, True)]:
        statistic = build_statistic("spectral", ClassicalGroup("SO", 12), z=z, pfaffian=pfaffian)
        assert statistic.limit().variance == pytest.approx(statistic.limit_moments()[1], rel=1e-13)


def test_gine_weights_are_coefficients_of_the_distance_on_so3():
    def coefficient(d):
        # Haar density (2/π)·sin²(a/2), character sin(d·a/2)/sin(a/2) and distance 2·sin(a/2).
        return integrate.quad(lambda a: 4 / math.pi * math.sin(a / 2) ** 2 * math.sin(d * a / 2), 0, math.pi)[
            0
        ]

    law = limit_law("SO", 3, test="gine")
    assert [law.mean, *law.weights[:2]] == pytest.approx(
        [coefficient(1), -coefficient(3) / 3, -coefficient(5) / 5]
    )


def test_unknown_or_unreachable_limits_are_refused():
    for test in ("spectral", "group"):
        with pytest.raises(InputError, match=r"no limit law is known .* on SU"):
            limit_law("SU", 3, test=test)
    with pytest.raises(InputError, match=r"on SO\(3\) only"):
        limit_law("SO", 4, test="gine")
    with pytest.raises(PrecisionError, match="too narrow"):
        limit_law("SO", 51, z=0.99)
    with pytest.raises(LimitError, match="smaller z and q"):
        limit_law("SO", 51, test="group", z=0.95, q=0.95)


def test_critical_values():
    limit = critical_values("SO", [3, 4], test="rayleigh", levels=[0.05])
    assert [row[-1] for row in limit.rows] == pytest.approx(stats.chi2.isf(0.05, [9, 16]))
    energy = critical_values("SO", [3], test="gine", levels=[0.1]).rows[0]
    simulated = critical_values("SO", [3], test="gine", levels=[0.1], count=30, simulations=1999, rng=0).rows[
        0
    ]
    assert (energy[-2], simulated[-2]) == ("energy above", "statistic below")
    assert 30 * 16 / (3 * math.pi) - simulated[-1] == pytest.approx(energy[-1], abs=0.1)
    with pytest.raises(InputError, match="too few for the level"):
        critical_values("SO", [3], count=10, simulations=50)


def test_the_law_at_rank_25_against_imhofs_method():
    # Expected values: Imhof's integral, computed outside symalg.
    law, tails = limit_law("SO", 51), [0.99, 0.9, 0.5, 0.1, 0.01]
    assert list(map(law.isf, tails)) == pytest.approx(
        [1.087526, 1.479038, 2.267094, 3.685065, 5.646697], abs=1e-5
    )
    powers = [local_power("SO", 51, {(1,): theta**2}) for theta in (1, 2, 3, 4)]
    assert powers == pytest.approx([0.146752, 0.450772, 0.797523, 0.964054], abs=1e-6)


def test_local_power():
    expected = stats.ncx2.sf(stats.chi2.isf(0.05, 18), 18, 6)
    assert local_power("U", 3, {(1,): 6, (2,): 50}, test="rayleigh") == pytest.approx(expected)
    assert local_power("Sp", 4, {}, level=0.1) == pytest.approx(0.1)
    small = {(1,): 0.01, (2, 1): 0.02}
    gain = local_power("SO", 7, small, first_order=True) - 0.05
    assert local_power("SO", 7, small) - 0.05 == pytest.approx(gain, rel=0.01)
    with pytest.raises(InputError, match="at most 1 parts"):
        local_power("SO", 3, {(1, 1): 1})
    with pytest.raises(InputError, match="finite and not negative"):
        local_power("SO", 3, {(1,): math.nan})


@pytest.mark.parametrize("test", ["spectral", "group"])
def test_local_power_predicts_a_tilted_law(test):
    count, theta, generator = 50, 2.5, np.random.default_rng(4)
    # On the circle, density 1 + s/√N with s = θ·√2·cos(angle).
    proposals = generator.uniform(0, 2 * np.pi, 80_000)
    angles = proposals[2 * generator.random(80_000) < 1 + theta * (2 / count) ** 0.5 * np.cos(proposals)]
    samples = np.exp(1j * angles[: 600 * count]).reshape(-1, 1, 1)
    statistic = build_statistic(test, ClassicalGroup("U", 1))
    reduced = statistic.reduce(samples)
    scores = statistic.evaluate(reduced.reshape(600, count, *reduced.shape[1:]))
    expected = local_power("U", 1, {(1,): theta**2}, test=test)
    assert np.mean(scores > statistic.limit().isf(0.05)) == pytest.approx(expected, abs=0.06)


def test_fixed_alternative_on_one_kac_step():
    # The angle of one step on SO(3) is uniform, so each character has mean 1, and E[K(X, Y) | X] is
    # Σ z^k·χ_k(X), with Cov(χ_k, χ_l) = 2·min(k, l).
    k = np.arange(1, 40)
    variance = 4 * 0.3**k @ (2 * np.minimum.outer(k, k)) @ 0.3**k
    limit = fixed_alternative(kac_walk(3, 1, 1000, rng=5), "SO", z=0.3)
    assert limit.mean == pytest.approx(0.3 / 0.7, abs=3 * limit.standard_error)
    assert limit.variance == pytest.approx(variance, rel=0.25)
    assert limit.standard_error == pytest.approx((variance / 1000) ** 0.5, rel=0.15)
    statistic = build_statistic("spectral", ClassicalGroup("SO", 3), z=0.3)
    scores = statistic.evaluate(statistic.reduce(kac_walk(3, 1, 40 * 300, rng=6)).reshape(300, 40, 1))
    cutoff = np.quantile(scores, 0.1) * limit.mean / (0.3 / 0.7)
    assert limit.power(40, critical_value=cutoff) == pytest.approx(0.9, abs=0.06)
    assert limit.power(400) > 0.999
    assert "variance σ²" in limit._repr_html_()
    with pytest.raises(PrecisionError, match="overflows"):
        fixed_alternative(kac_walk(51, 1, 4, rng=0))
