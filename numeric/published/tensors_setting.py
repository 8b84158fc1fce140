"""The seeded tensors on which Schwartzman et al. (2008) is checked, and what its checks share."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from scipy import linalg

from numeric.published.check import Paper
from numeric.tensors import InvariantNormal, fit_tensors, tensor_test
from numeric.tensors.matrices import compose, trace, vecd_pairs
from symalg.arrays import Array

PAPER = Paper("Schwartzman et al. (2008)")
SIGMA2, TAU, P, Q = 0.5, 0.2, 3, 6
KNOWN: dict[str, Any] = {"sigma2": SIGMA2, "tau": TAU}
# The paper's tests assume invariant noise, whatever the data say of it.
invariant_test = partial(tensor_test, method="calibrated")


def rotation(angles: Any) -> Array:
    skew = np.zeros((P, P))
    skew[np.triu_indices(P, 1)] = angles
    return np.asarray(linalg.expm(skew - skew.T))


AXES, OTHER_AXES = rotation([0.4, -0.7, 0.3]), rotation([1.1, 0.2, -0.5])


def on_axes(values: Any, axes: Array = AXES) -> Array:
    return compose(axes, np.array(values, dtype=float))


def draw(mean: Array, n: int, rng: Any, runs: int = 0, tau: float = TAU) -> Array:
    means = np.broadcast_to(mean, (runs, P, P)) if runs else mean
    return InvariantNormal(means, SIGMA2, tau).rvs(n, rng=rng)


def squared_norm(x: Array, sigma2: float = SIGMA2, tau: Any = TAU) -> Any:
    """The squared norm (12)."""
    return ((x * x).sum(axis=(-2, -1)) - tau * trace(x) ** 2) / sigma2


def vecd(x: Array) -> Array:
    rows, columns = vecd_pairs(P)
    return np.asarray(x[..., rows, columns] * np.where(rows == columns, 1, np.sqrt(2)))


def f_statistic(y: Array, m0: Array) -> Any:
    """The statistic of Example 3.1."""
    n, mean, tau = y.shape[-3], y.mean(axis=-3), fit_tensors(y).tau
    spread = squared_norm(y - mean[..., None, :, :], 1, np.expand_dims(tau, -1)).sum(axis=-1) / (Q * n)
    return (n - 1) * squared_norm(mean - m0, 1, tau) / (Q * spread)
