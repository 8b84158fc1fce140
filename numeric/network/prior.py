"""The prior on sparse correlation matrices: its density, its normalizer and exact draws."""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from numeric.network.parametrization import complete, lower_triangular
from numeric.randomness import Rng, as_generator
from symalg.arrays import Floats
from symalg.errors import InputError


def check_count(value: object, name: str, least: int) -> int:
    """Return `value` as an integer of at least `least`, or raise `InputError`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be an integer of at least {least}, not {value!r}")
    return int(value)


def check_between(value: object, name: str, low: float, high: float) -> float:
    """Return `value` as a number strictly between the bounds, or raise `InputError`."""
    if not isinstance(value, numbers.Real) or not low < float(value) < high:
        bounds = f"above {low:g}" if high == math.inf else f"strictly between {low:g} and {high:g}"
        raise InputError(f"{name} must be a finite number {bounds}, not {value!r}")
    return float(value)


def log_ball_volume(m: int) -> float:
    """Return the logarithm of the volume of the unit ball in m dimensions."""
    return m / 2 * math.log(math.pi) - math.lgamma(1 + m / 2)


def reference_correlation(scatter: Floats, n: float) -> Floats:
    """Return the matrix that stands for R in the prior of each column when the variances are sampled.

    It is the sample's correlation matrix, as in Zellner's priors for regression, shrunk enough to exist for
    n < p. R itself will not do there. Its prior then charges every column for the variance that the variables
    share, and free scales give way: 20 variables with correlations of 0.9 come out at 0.81 from 100 rows.
    """
    p, scale = len(scatter), np.sqrt(np.diag(scatter))
    weight = p / (n * (n + p))
    return np.asarray((1 - weight) * scatter / np.outer(scale, scale) + weight * np.eye(p))


@dataclass(frozen=True)
class NetworkPrior:
    """The prior on L, where R⁻¹ = LL′.

    Each entry below the diagonal is nonzero with probability ψ, and ψ ~ Beta(a, b). Given the pattern, the
    coefficients of each variable on its predictors are uniform over the values that a correlation matrix
    allows. The default makes every number of nonzero entries equally likely.

    >>> NetworkPrior.from_expected_degree(2, p=11)
    NetworkPrior(a=1.0, b=4.0)
    """

    a: float = 1.0
    b: float = 1.0

    def __post_init__(self) -> None:
        for name in ("a", "b"):
            value = check_between(getattr(self, name), f"the prior's {name}", 0, math.inf)
            object.__setattr__(self, name, value)

    @classmethod
    def from_expected_degree(
        cls, degree: float, p: int, *, size_variance: float | None = None
    ) -> NetworkPrior:
        """Return the prior under which a variable has `degree` neighbours in the pattern of L, on average.

        The number N of nonzero entries then has mean p·degree/2. `size_variance` is the variance of N; by
        default the smaller of a and b is 1. Raises `InputError` if no Beta law has these moments.
        """
        p = check_count(p, "p", 2)
        degree = check_between(degree, f"the expected degree among {p} variables", 0, p - 1)
        present, absent = degree / (p - 1), (p - 1 - degree) / (p - 1)
        if size_variance is None:
            return cls(present / min(present, absent), absent / min(present, absent))
        pairs = p * (p - 1) // 2
        binomial = pairs * present * absent
        # The beta-binomial variance is binomial · (a + b + pairs) / (a + b + 1).
        excess = check_between(size_variance, "size_variance", binomial, pairs * binomial) / binomial
        total = (pairs - excess) / (excess - 1)
        return cls(total * present, total * absent)

    def expected_degree(self, p: int) -> float:
        """Return the mean number of neighbours of one of p variables in the pattern of L."""
        return (check_count(p, "p", 1) - 1) * self.a / (self.a + self.b)

    @staticmethod
    def log_normalizer(pattern: ArrayLike) -> float:
        """Return log V(J) for the nonzero entries J below the diagonal: a unit ball for each column."""
        entries = lower_triangular(pattern, "the pattern")
        return sum(map(log_ball_volume, np.count_nonzero(np.tril(entries, -1), axis=0).tolist()))

    def log_density(self, cholesky: ArrayLike) -> float:
        """Return the log probability of the pattern of L plus the log density of its nonzero free entries.

        The diagonal of `cholesky` is ignored, and only exact zeros count as zeros.
        """
        factor, _ = complete(cholesky)
        p = len(factor)
        pattern = np.tril(factor, -1) != 0
        size, pairs = int(pattern.sum()), p * (p - 1) // 2
        # B(a+N, b+H−N)/B(a, b) as rising factorials, which stay accurate when a and b are huge.
        total = float(
            np.log(self.a + np.arange(size)).sum()
            + np.log(self.b + np.arange(pairs - size)).sum()
            - np.log(self.a + self.b + np.arange(pairs)).sum()
        )
        # R = L⁻ᵀL⁻¹, so det R_I comes from columns of L⁻¹ without squaring their condition number.
        root = np.linalg.inv(factor.T).T
        for j in np.flatnonzero(pattern.any(axis=0)):
            triangle = np.linalg.qr(root[:, pattern[:, j]], mode="r")
            total += np.log(np.abs(np.diag(triangle))).sum() - (len(triangle) + 2) * math.log(factor[j, j])
        return float(total - self.log_normalizer(pattern))

    def draw(self, p: int, size: int | None = None, *, rng: Rng = None) -> Floats:
        """Return exact, independent draws of L with its diagonal: shape (p, p), or (size, p, p)."""
        p = check_count(p, "p", 1)
        count = 1 if size is None else check_count(size, "size", 0)
        generator = as_generator(rng)
        density = generator.beta(self.a, self.b, count)
        factor, root = np.zeros((2, count, p, p))
        for j in reversed(range(p)):
            pattern = generator.random((count, p - 1 - j)) < density[:, None]
            sizes = pattern.sum(axis=1)
            for m in np.unique(sizes[sizes > 0]):
                draws = np.flatnonzero(sizes == m)[:, None]
                rows = j + 1 + np.nonzero(pattern[sizes == m])[1].reshape(-1, m)
                # If T′T = R_I, then T·l is a normal vector over the root of an independent χ² on 2 degrees.
                triangle = np.linalg.qr(root[draws, rows].swapaxes(1, 2), mode="r")
                spherical = generator.normal(size=rows.shape) / np.sqrt(generator.chisquare(2, draws.shape))
                factor[draws, rows, j] = np.linalg.solve(triangle, spherical[..., None])[..., 0]
            root[:, j] = -np.einsum("di,dik->dk", factor[:, :, j], root)
            root[:, j, j] = 1
            factor[:, j, j] = np.linalg.norm(root[:, j], axis=1)
            root[:, j] /= factor[:, j, j, None]
        return np.asarray(factor[0] if size is None else factor)
