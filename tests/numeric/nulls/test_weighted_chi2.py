import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from numeric.nulls.weighted_chi2 import WeightedChi2
from symalg.errors import InputError


@pytest.mark.parametrize("df", [1, 2, 9, 2601, 10**9])
def test_one_term_is_a_chi_square_in_both_tails(df):
    law = WeightedChi2([3e-7], [df])
    for probability in [0.999, 0.6, 0.4, 0.05, 1e-8, 1e-100, 1e-280]:
        x = stats.chi2.isf(probability, df)
        assert law.sf(3e-7 * x) == pytest.approx(stats.chi2.sf(x, df), rel=1e-8, abs=0)


def test_noncentral_terms_can_be_added_later():
    law = WeightedChi2([2.0], [3]).plus([2.0], noncentrality=7.5)
    for x in [0.5, 10, 40, 400]:
        assert law.sf(2 * x) == pytest.approx(stats.ncx2.sf(x, 3, 7.5), rel=1e-9, abs=0)


@given(st.floats(0.01, 0.9), st.floats(0.001, 500))
def test_two_exponentials_have_a_closed_form(w, x):
    expected = (math.exp(-x / 2) - w * math.exp(-x / (2 * w))) / (1 - w)
    assert WeightedChi2([1, w], 2).sf(x) == pytest.approx(expected, rel=1e-9, abs=0)


def test_agrees_with_imhofs_integral_on_the_real_line():
    w, h, delta = np.array([1, 0.5, 0.1]), np.array([1, 4, 30]), np.array([2, 0, 1])

    def integrand(u):
        t = w * u
        angle = (h * np.arctan(t) + delta * t / (1 + t * t)).sum() / 2 - 11 * u / 2
        return (
            math.sin(angle) / u / math.exp((h * np.log1p(t * t) / 4 + delta * t * t / (2 + 2 * t * t)).sum())
        )

    expected = 0.5 + integrate.quad(integrand, 0, 40, limit=500, epsabs=1e-12)[0] / math.pi
    assert WeightedChi2(w, h, delta).sf(11) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("x", [-6, -1, 0, 3, 50])
def test_the_remainder_is_a_normal_term(x):
    law = WeightedChi2([0.5], [2], mean=0, remainder=4)
    assert law.sf(x) == pytest.approx(stats.exponnorm.sf(x, 0.5, loc=-1, scale=2), rel=1e-9, abs=0)


def test_quantiles_and_ends():
    law = WeightedChi2([1, 0.3], [1, 2])
    for probability in [0.999, 0.5, 1e-12]:
        assert law.sf(law.isf(probability)) == pytest.approx(probability, rel=1e-8, abs=0)
    assert [law.sf(x) for x in (-math.inf, -1, 0, 1e5, 1e11, math.inf)] == [1, 1, 1, 0, 0, 0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: WeightedChi2([1, -1]), "must be positive"),
        (lambda: WeightedChi2([1, 2], [1, 2, 3]), "one for each term"),
        (lambda: WeightedChi2([1], [0]), "some df must be positive"),
        (lambda: WeightedChi2([1], remainder=-1), "finite variance"),
        (lambda: WeightedChi2([1]).sf(math.nan), "at NaN"),
        (lambda: WeightedChi2([1]).isf(1), "strictly between"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
