"""The shape of results: each prints as its summary and names its own JSON fields."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from symalg.tables import Summarized


class Result(Summarized):
    """Base of results. A dataclass that inherits from it passes `repr=False`."""

    def to_dict(self) -> dict[str, Any]:
        """Return the fields that the command prints with `--json`."""
        raise NotImplementedError


class TestResult(Result):
    """Base of tests: each has a `statistic` and a `p_value`."""

    __test__ = False  # pytest would collect it by its name.

    statistic: Any
    p_value: Any

    def to_dict(self) -> dict[str, Any]:
        """Return the fields that the command prints with `--json`."""
        return {"statistic": self.statistic, "p_value": self.p_value}


class FitResult(Result):
    """Base of fits by maximum likelihood: each has a `log_likelihood`.

    A fit of a covariance matrix also has `dim`, its number of free parameters, and `criteria`.
    """

    log_likelihood: Any

    def to_dict(self) -> dict[str, Any]:
        """Return the fields that the command prints with `--json`."""
        return {"log_likelihood": self.log_likelihood}


@dataclass(frozen=True)
class Criteria:
    """A fit's information criteria on the convention that all methods share, so that they can be compared.

    Attributes:
        log_likelihood: The maximum of the likelihood of all rows, over the covariance and an unknown mean.
        dim: The number of free parameters, with those of an unknown mean.
        aic: −2·log_likelihood + 2·dim.
        bic: −2·log_likelihood + dim·log(rows).
    """

    log_likelihood: float
    dim: int
    aic: float
    bic: float

    @classmethod
    def of(cls, log_likelihood: float, dim: int, rows: int) -> Criteria:
        """Return the criteria of one sample. Those of independent samples add."""
        deviance = -2 * log_likelihood
        return cls(log_likelihood, dim, deviance + 2 * dim, deviance + dim * math.log(rows))

    def __add__(self, other: Criteria) -> Criteria:
        return Criteria(
            self.log_likelihood + other.log_likelihood,
            self.dim + other.dim,
            self.aic + other.aic,
            self.bic + other.bic,
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the fields that the command prints with `--json`."""
        return {"log_likelihood": self.log_likelihood, "dim": self.dim, "aic": self.aic, "bic": self.bic}
