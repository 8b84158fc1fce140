"""Prior weights of models."""

from __future__ import annotations

import math
import numbers
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from symalg.errors import InputError

if TYPE_CHECKING:
    from symalg.groups import Action


@dataclass(frozen=True, repr=False)
class ModelPrior:
    """Prior weights of models, up to a common factor. Build one with a named constructor.

    >>> from symalg.groups import as_group
    >>> ModelPrior.penalized(0.5).log_weight(as_group("S3"))
    -1.0
    """

    description: str
    _penalty: float = 0.0
    _dimensions: tuple[tuple[int, float], ...] | None = None
    _function: Callable[[Action], float] | None = None
    label_free: bool = True
    """Whether renaming the variables leaves every weight unchanged."""

    @classmethod
    def uniform(cls) -> ModelPrior:
        """Give every model the same weight."""
        return cls("uniform")

    @classmethod
    def penalized(cls, penalty: float) -> ModelPrior:
        """Give a model with `dim` parameters the weight exp(−penalty·dim)."""
        if not (isinstance(penalty, numbers.Real) and abs(penalty) <= 1e6):
            raise InputError(f"the penalty must be a number between -1e6 and 1e6, not {penalty!r}")
        return cls(f"proportional to exp({-penalty:g}·dim)", _penalty=float(penalty))

    @classmethod
    def from_dimensions(cls, weights: Mapping[int, float]) -> ModelPrior:
        """Give each model the weight `weights[dim]`, and 0 if its dimension is not listed."""
        for dim, weight in weights.items():
            if not (isinstance(dim, numbers.Integral) and dim > 0):
                raise InputError(f"a dimension must be a positive whole number, not {dim!r}")
            if not (isinstance(weight, numbers.Real) and 0 <= weight < math.inf):
                raise InputError(f"the weight of dimension {dim} must be 0 or positive, not {weight!r}")
        logs = tuple(sorted((int(dim), math.log(weight)) for dim, weight in weights.items() if weight))
        if not logs:
            raise InputError("the model prior gives every dimension the weight 0")
        return cls("by dimension", _dimensions=logs)

    @classmethod
    def equal_dimensions(cls, sizes: Iterable[tuple[int, int]]) -> ModelPrior:
        """Give each dimension the same total weight; `sizes` pairs dimensions with counts of models."""
        counts: Counter[int] = Counter()
        for dim, count in sizes:
            counts[dim] += count
        prior = cls.from_dimensions({dim: 1 / count for dim, count in counts.items()})
        return replace(prior, description="uniform over dimensions")

    @classmethod
    def from_function(cls, log_weight: Callable[[Action], float], *, label_free: bool = False) -> ModelPrior:
        """Give a model the weight exp(log_weight(group)); −inf excludes it.

        The function must give groups with the same model the same weight, and be importable if
        workers are used. With `label_free`, an exhaustive search calls it once for each class of models.
        """
        name = getattr(log_weight, "__name__", type(log_weight).__name__)
        return cls(f"by the function {name}", _function=log_weight, label_free=label_free)

    def log_weight(self, group: Action) -> float:
        """Return the log of a model's weight. Raises `InputError` if a function gives NaN or +inf."""
        if self._function is not None:
            value = self._function(group)
            if not (isinstance(value, numbers.Real) and value < math.inf):
                raise InputError(
                    f"the model prior gave the log weight {value!r} to {'; '.join(group.cycles)}"
                )
            return float(value)
        if self._dimensions is not None:
            return dict(self._dimensions).get(group.dim, -math.inf)
        return -self._penalty * group.dim if self._penalty else 0.0

    def by_dimension(self, p: int) -> NDArray[np.float64] | None:
        """Return the log weights, −inf allowed, indexed by dim; or None if they depend on more than dim."""
        if self._function is not None:
            return None
        count = p * (p + 1) // 2 + 1
        if self._dimensions is None:
            return -self._penalty * np.arange(count, dtype=np.float64)
        listed = dict(self._dimensions)
        return np.array([listed.get(dim, -math.inf) for dim in range(count)])

    def __repr__(self) -> str:
        return f"ModelPrior({self.description})"
