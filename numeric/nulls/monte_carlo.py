"""Null distributions by simulation, and p-values from them that hold their level exactly."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from numeric.randomness import Rng, task_seeds
from symalg.errors import InputError, LimitError, PrecisionError
from symalg.workers import Workers, map_tasks

__all__ = ["Draw", "MonteCarloTail", "monte_carlo_tail", "simulate_null"]

Draw = Callable[[np.random.Generator, int], ArrayLike]
"""`draw(generator, count)` returns `count` independent statistics under the null hypothesis.

With workers it must be picklable: a module's function, or a `functools.partial` of one.
"""

MAX_SIMULATIONS = 10**7


@dataclass(frozen=True)
class MonteCarloTail:
    """A simulated upper tail probability.

    Attributes:
        p_value: Never zero, and at most α with probability at most α under the null hypothesis.
        values: The simulated statistics that were used, in the order drawn.
    """

    p_value: float
    values: NDArray[np.float64] = field(repr=False, compare=False)

    @property
    def simulations(self) -> int:
        """The number of simulated statistics."""
        return len(self.values)

    @property
    def standard_error(self) -> float:
        """The approximate simulation error of the p-value."""
        return math.sqrt(self.p_value * (1 - self.p_value) / self.simulations)


def _check_count(value: int, name: str) -> None:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < 1:
        raise InputError(f"{name} must be a positive whole number, not {value!r}")
    if value > MAX_SIMULATIONS:
        raise LimitError(f"{name} is {value}; the limit is {MAX_SIMULATIONS}")


def _run(task: tuple[Draw, np.random.SeedSequence, int]) -> NDArray[np.float64]:
    draw, seed, count = task
    values = np.asarray(draw(np.random.default_rng(seed), count), dtype=float)
    if values.shape[:1] != (count,):
        raise InputError(f"asked for {count} simulated statistics, but got an array of shape {values.shape}")
    if np.isnan(values).any():
        raise PrecisionError("a simulated statistic is NaN")
    return values


def _batches(
    draw: Draw,
    simulations: int,
    batch: int,
    rng: Rng,
    workers: Workers,
    progress: Callable[[float], None] | None,
) -> Generator[NDArray[np.float64], None, None]:
    _check_count(simulations, "simulations")
    _check_count(batch, "batch")
    starts = range(0, simulations, batch)
    root = task_seeds(rng, 1)[0]
    tasks = ((draw, root.spawn(1)[0], min(batch, simulations - start)) for start in starts)
    for done, values in enumerate(map_tasks(_run, tasks, workers), 1):
        if progress is not None:
            progress(done / len(starts))
        yield values


def simulate_null(
    draw: Draw,
    simulations: int,
    *,
    batch: int = 100,
    rng: Rng = None,
    workers: Workers = 1,
    progress: Callable[[float], None] | None = None,
) -> NDArray[np.float64]:
    """Return `simulations` statistics, drawn `batch` to a task. The result does not depend on `workers`.

    Raises `PrecisionError` if a statistic is NaN.
    """
    return np.concatenate(list(_batches(draw, simulations, batch, rng, workers, progress)))


def monte_carlo_tail(
    observed: float,
    draw: Draw,
    simulations: int = 999,
    *,
    stop_after: int | None = None,
    batch: int = 100,
    rng: Rng = None,
    workers: Workers = 1,
    progress: Callable[[float], None] | None = None,
) -> MonteCarloTail:
    """Return the p-value (1 + number of simulated statistics ≥ `observed`) / (1 + `simulations`).

    With `stop_after` = h, the simulation ends at the h-th statistic that reaches `observed`. If that is
    the m-th drawn, the p-value is h/m, which is valid too (the sequential test of Besag and Clifford).

    >>> monte_carlo_tail(9.0, lambda generator, count: generator.normal(size=count), 99, rng=0).p_value
    0.01
    """
    if math.isnan(observed):
        raise PrecisionError("the observed statistic is NaN")
    if stop_after is not None:
        _check_count(stop_after, "stop_after")
    drawn: list[NDArray[np.float64]] = []
    reached = 0
    with closing(_batches(draw, simulations, batch, rng, workers, progress)) as batches:
        for values in batches:
            hits = np.flatnonzero(values >= observed)
            if stop_after is not None and reached + len(hits) >= stop_after:
                used = np.concatenate([*drawn, values[: hits[stop_after - reached - 1] + 1]])
                return MonteCarloTail(stop_after / len(used), used)
            drawn.append(values)
            reached += len(hits)
    return MonteCarloTail((1 + reached) / (1 + simulations), np.concatenate(drawn))
