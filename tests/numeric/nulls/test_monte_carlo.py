from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from numeric.nulls.monte_carlo import monte_carlo_tail, simulate_null
from symalg.errors import InputError, LimitError, PrecisionError

uniform = np.random.Generator.random


def test_ties_count_against_rejection():
    assert monte_carlo_tail(1.0, lambda _, count: np.ones(count), 19).p_value == 1
    assert monte_carlo_tail(np.inf, uniform, 19, rng=0).p_value == 0.05


def test_estimates_the_tail():
    seen = []
    tail = monte_carlo_tail(0.8, uniform, 9999, batch=5000, rng=1, progress=seen.append)
    assert abs(tail.p_value - 0.2) < 3 * tail.standard_error < 0.013
    assert (tail.simulations, seen) == (9999, [0.5, 1.0])


def test_stopping_early_keeps_the_level():
    generator = np.random.default_rng(2)
    tails = [monte_carlo_tail(x, uniform, 39, stop_after=4, rng=generator) for x in generator.random(2000)]
    for level in [0.05, 0.2, 0.5]:
        size = np.mean([tail.p_value <= level for tail in tails])
        assert size == pytest.approx(level, abs=3 * (level * (1 - level) / 2000) ** 0.5)
    assert np.mean([tail.simulations for tail in tails]) < 15


def test_workers_do_not_change_the_result():
    alone = monte_carlo_tail(0.9, uniform, 500, stop_after=10, batch=7, rng=3)
    with ThreadPoolExecutor(3) as pool:
        shared = monte_carlo_tail(0.9, uniform, 500, stop_after=10, batch=7, rng=3, workers=pool)
    assert shared.p_value == alone.p_value == 10 / alone.simulations
    assert np.array_equal(alone.values, simulate_null(uniform, 500, batch=7, rng=3)[: alone.simulations])


def test_bad_input():
    with pytest.raises(InputError, match="simulations must be a positive whole number"):
        simulate_null(uniform, 0)
    with pytest.raises(LimitError, match="the limit is"):
        simulate_null(uniform, 10**9)
    with pytest.raises(InputError, match="asked for 5"):
        simulate_null(lambda *_: [1.0], 5)
    with pytest.raises(PrecisionError, match="simulated statistic is NaN"):
        simulate_null(lambda *_: [np.nan], 1)
    with pytest.raises(PrecisionError, match="observed statistic is NaN"):
        monte_carlo_tail(np.nan, uniform)
