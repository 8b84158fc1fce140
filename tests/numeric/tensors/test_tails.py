import math

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from numeric.tensors.significance.tails import NullLaw


def tail(t, df, dof):
    if math.isinf(dof):
        return mp.gammainc(mp.mpf(df) / 2, mp.mpf(t) / 2, regularized=True)
    return mp.betainc(mp.mpf(dof) / 2, mp.mpf(df) / 2, 0, dof / (dof + mp.mpf(t)), regularized=True)


@pytest.mark.parametrize(
    ("df", "dof"), [(1, 5), (3, 190), (6, 5000), (54, 540), (1, math.inf), (500, math.inf)]
)
def test_one_term_from_the_bulk_to_far_past_underflow(df, dof):
    points = np.array([1e-8, 0.3, 8, 100, 1300, 1700, 3000, 2e4, 1e6, 1e30, 1e200])
    with mp.workdps(30):
        expected = [float(mp.log(tail(t, df, dof))) for t in points]
    assert_allclose(NullLaw({df: 1.0}, dof).log_sf(points), expected, rtol=1e-11, atol=1e-11)


@pytest.mark.parametrize(
    ("t", "df", "dof", "trace_dof"),
    [
        (0.01, 1, 2, 1),
        (9, 2, 190, 38),
        (1e9, 5, 25, 5),
        (4000, 2, 5000, 1000),
        (90, 54, 540, 10),
        (300, 3, math.inf, 7),
    ],
)
def test_sum_against_the_other_convolution(t, df, dof, trace_dof):
    k, top = mp.mpf(df) / 2, tail(t, 1, trace_dof)

    def integrand(root):
        x = root**2
        if math.isinf(dof):
            density = (x / 2) ** k * mp.exp(-x / 2) / mp.gamma(k)
        else:
            density = (x / dof) ** k * (1 + x / dof) ** (-k - dof / 2) / mp.beta(k, dof / 2)
        return 2 * density / root * tail(max(t - x, 0), 1, trace_dof) / top

    cuts = [0, *(c for c in (2, 5, 10, 20, 40, 300) if c * c < t), mp.sqrt(t)]
    expected = mp.log(tail(t, df, dof) + top * mp.quad(integrand, cuts, maxdegree=4))
    assert_allclose(
        NullLaw({df: 1.0}, dof, trace_dof).log_sf(np.array([t])), float(expected), atol=1e-9, rtol=0
    )


def test_sum_tends_to_chi_square():
    t = np.array([0.5, 12.0, 80.0])
    assert_allclose(NullLaw({5: 1.0}, 5e9, 10**9).log_sf(t), NullLaw({6: 1.0}).log_sf(t), atol=1e-4)


@pytest.mark.parametrize(
    "law", [NullLaw({2: 1.0}, 190, 38), NullLaw({20: 1.0}, math.inf, 9), NullLaw({3: 0.5, 4: 0.5})], ids=str
)
def test_many_statistics_get_the_values_of_single_ones(law):
    t = np.exp(np.random.default_rng(0).uniform(-12, 25, 5000))
    assert_allclose(law.log_sf(t)[:40], law.log_sf(t[:40]), rtol=1e-10, atol=1e-10)
    assert_allclose(law.log_sf(np.full(100, 7.0)), law.log_sf(np.array([7.0]))[0], rtol=1e-12)


def test_ends():
    assert_array_equal(NullLaw({2: 1.0}, 10, 2).log_sf(np.array([0, np.inf, np.nan])), [0, -np.inf, np.nan])
