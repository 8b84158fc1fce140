import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from numeric.nulls.convergence import effective_size, r_hat
from symalg.errors import InputError


def autoregression(rho, shape, seed):
    return lfilter([1.0], [1.0, -rho], np.random.default_rng(seed).normal(size=shape), axis=1)


@given(st.sampled_from([-0.6, 0.0, 0.7, 0.99]), st.integers(2, 4), st.integers(8, 301), st.integers(0, 10**6))
def test_agrees_with_arviz(rho, chains, length, seed):
    reference = pytest.importorskip("arviz_stats.base").array_stats
    draws = autoregression(rho, (chains, length, 3), seed)
    draws[0, :, 1] *= 4
    draws[..., 2] = np.round(draws[..., 2])
    axes = {"chain_axis": 0, "draw_axis": 1}
    np.testing.assert_allclose(r_hat(draws), reference.rhat(draws, **axes), rtol=1e-9)
    np.testing.assert_allclose(effective_size(draws), reference.ess(draws, **axes), rtol=1e-9)


def test_size_of_an_autoregression_is_known():
    assert effective_size(autoregression(0.8, (4, 9000), 1)) == pytest.approx(36000 / 9, rel=0.1)


def test_size_of_a_two_state_chain_is_known():
    draws = np.cumsum(np.random.default_rng(2).random((4, 9000)) < 0.1, axis=1) % 2 == 1
    assert effective_size(draws) == pytest.approx(36000 / 9, rel=0.1)
    assert r_hat(draws) < 1.01


def test_binary_draws_with_equal_counts():
    assert r_hat(np.tile([0, 1], (2, 50))) == pytest.approx(1, abs=0.02)


def test_constant_and_stuck_chains():
    draws = np.full((3, 70, 2), 0.1)
    draws[0, :, 1] = 0.3
    assert r_hat(draws).tolist() == [pytest.approx(1), np.inf]
    sizes = effective_size(draws)
    assert sizes[0] == 210
    assert sizes[1] < 4


def test_one_drifting_chain_is_noticed():
    assert r_hat(np.arange(100.0)[None]) > 1.5


def test_unit_does_not_matter():
    draws = autoregression(0.9, (2, 200), 3)
    assert effective_size(draws * 1e-200) == effective_size(draws)


def test_shapes():
    assert r_hat(autoregression(0, (2, 10, 3, 4), 4)).shape == (3, 4)
    assert effective_size(np.zeros((2, 10, 0))).shape == (0,)
    assert np.isnan(r_hat(np.zeros((2, 3))))
    assert effective_size([[1, 3, 2, 4]]) > 0


@pytest.mark.parametrize(
    ("draws", "message"),
    [([1, 2, 3, 4], "shape"), ([[1, 2, np.nan, 4]], "finite"), ([[1, 2], [1]], "equal length")],
)
def test_bad_draws(draws, message):
    with pytest.raises(InputError, match=message):
        r_hat(draws)
