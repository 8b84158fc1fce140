"""The evidence of a model: the density of the data, averaged over the conjugate prior.

Each value is computed in doubles from roots of the matrices, with an estimate of its error. If that is
too large, the value is computed again from the exact input with as many bits as it needs.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from numeric.io import Data, Sample, as_samples
from numeric.symmetry.evaluator import Evaluator, Factors, compile_model, tolerance
from numeric.symmetry.gram import EPSILON, Floats, Gram
from numeric.symmetry.prior import Scale, check_delta, prior_scales
from symalg.errors import PrecisionError
from symalg.groups import Group

Orders = NDArray[np.integer] | None

# The most that rounding a given scatter matrix to doubles may move a log Bayes factor.
_DOUBT = 1e-4


@dataclass(frozen=True, eq=False)
class Update:
    """What one sample does to the prior: (δ, D) becomes (δ + n, D + U).

    Attributes:
        rounding: For a given scatter matrix, how far each diagonal entry is in doubt; else None.
        root_rounding: If its rank is n < p, so that its root is well defined, the same for R's columns.
    """

    label: str
    n: int
    prior: Gram
    posterior: Gram
    rounding: Floats | None = None
    root_rounding: Floats | None = None

    @classmethod
    def build(cls, sample: Sample, scale: Floats) -> Update:
        """Raises `InputError` unless `scale` is positive definite."""
        prior = Gram.from_definite(scale, "the scale D")
        if sample.rows is not None:
            data = Gram.from_rows(sample.rows, sample.root, centered=sample.mean_estimated)
            return cls(sample.label, sample.n, prior, prior.plus(data))
        data = Gram.from_factored(sample.scatter, sample.root)
        diagonal, root_rounding = sample.scatter.diagonal(), None
        if len(sample.root) == sample.n < sample.p:
            # The other eigenvalues are known to be 0, whatever rounding made of them.
            data = Gram.from_rows(sample.root)
            condition = np.linalg.cond(sample.root / np.sqrt(np.where(diagonal > 0, diagonal, 1)))
            root_rounding = EPSILON * condition * np.sqrt(diagonal)
        return cls(sample.label, sample.n, prior, prior.plus(data), EPSILON * diagonal, root_rounding)

    def check_determined(self, factors: Factors, delta: float, orders: Orders) -> None:
        """Raise `PrecisionError` if the evidence depends on digits that the input does not have."""
        if self.rounding is None:
            return
        index = slice(None) if orders is None else orders
        doubt = factors.change(blur=self.rounding[index]) @ factors.model.k
        if self.root_rounding is not None:
            doubt = np.minimum(doubt, factors.change(shift=self.root_rounding[index]) @ factors.model.k)
        # Models that compete differ by about 1/√n, so most of n·doubt cancels between them.
        if np.max(doubt) * math.sqrt(self.n + delta) > _DOUBT:
            raise PrecisionError(
                f"{self.label}: the scatter matrix is singular or nearly so, and D is so much smaller that "
                "the evidence depends on the rounding of its entries; give the observations, or a larger D"
            )


@dataclass(frozen=True, eq=False)
class Evidence:
    """The evidence of any model, from the updates alone: small enough to send to workers."""

    p: int
    delta: float
    updates: tuple[Update, ...]

    @property
    def posterior_scales(self) -> Floats:
        """D + U for each sample, stacked."""
        return np.array([update.posterior.root.T @ update.posterior.root for update in self.updates])

    def estimate(self, model: Evaluator, orders: Orders = None) -> tuple[Floats, Floats]:
        """Return the log evidence in doubles and its estimated error, for each relabeling in `orders`."""
        model.check_delta(self.delta)
        shape = () if orders is None else orders.shape[:-1]
        values, errors = np.zeros(shape), np.zeros(shape)
        for update in self.updates:
            after, after_error, factors = model.estimate_normalizer(
                self.delta + update.n, update.posterior, orders
            )
            if factors is not None:
                update.check_determined(factors, self.delta, orders)
            before, before_error, _ = model.estimate_normalizer(self.delta, update.prior, orders)
            with np.errstate(invalid="ignore"):
                values += after - before - update.n * self.p / 2 * math.log(2 * math.pi)
            errors += after_error + before_error
        known = np.isfinite(errors)
        return np.where(known, values, 0.0), np.where(known, errors + EPSILON * np.abs(values), np.inf)

    def _ball(self, model: Evaluator, order: Orders = None) -> Any:
        from flint import arb

        from numeric.symmetry.precise import log_normalizer

        index = slice(None) if order is None else np.ix_(order, order)
        return sum(
            log_normalizer(model, self.delta, update.n, update.posterior.exact[index])
            - log_normalizer(model, self.delta, 0, update.prior.exact[index])
            - update.n * self.p * (2 * arb.pi()).log() / 2
            for update in self.updates
        )

    @cached_property
    def _trivial(self) -> Evaluator:
        return compile_model(Group.from_images(self.p, []))

    @cached_property
    def baseline(self) -> tuple[float, float]:
        """The log evidence of no symmetry, and its estimated error."""
        value, error = map(float, self.estimate(self._trivial))
        if error <= tolerance(self.p) + 1e-12 * abs(value):
            return value, error
        value = float(self._baseline_ball)
        return value, EPSILON * abs(value)

    @cached_property
    def _baseline_ball(self) -> Any:
        from numeric.symmetry.precise import certified

        balls = []

        def compute() -> list[Any]:
            balls.append(self._ball(self._trivial))
            return balls[-1:]

        self._require(certified(compute))
        return balls[-1]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if not name.startswith("_")}

    @staticmethod
    def _require(values: list[float] | None) -> float:
        if values is None:
            raise PrecisionError("D or D + U is singular or indefinite in its last digits; use a larger D")
        return values[0]

    def log_evidence(self, model: Evaluator) -> float:
        """Return the log evidence, to `tolerance(p)` or 12 digits."""
        value, error = self.estimate(model)
        if error <= tolerance(self.p) + 1e-12 * abs(value):
            return float(value)
        from numeric.symmetry.precise import certified

        return self._require(certified(lambda: [self._ball(model)]))

    def log_bayes_factor(self, model: Evaluator, order: Orders = None) -> float:
        """Return the log Bayes factor against no symmetry, to the same accuracy however large n is."""
        value, error = self.estimate(model, order)
        base, base_error = self.baseline
        if model.dim == self._trivial.dim:
            return 0.0
        if error + base_error <= tolerance(self.p) + 1e-12 * abs(value - base):
            return float(value - base)
        from numeric.symmetry.precise import certified

        base_ball = self._baseline_ball
        return self._require(certified(lambda: [self._ball(model, order) - base_ball]))


@dataclass(frozen=True, eq=False)
class Problem:
    """Samples that share a group, each with its own covariance, and the prior. Make one with `build`.

    Attributes:
        samples: The samples.
        delta: The prior's shape δ.
        scales: The prior's p×p matrix D for each sample.
        evidence: The same, factored for evaluation.

    >>> round(Problem.build("frets").log_bayes_factor("(l1,l2)(b1,b2)"), 6)
    4.97226
    """

    samples: tuple[Sample, ...]
    delta: float
    scales: tuple[Floats, ...]
    evidence: Evidence = field(init=False, repr=False)

    def __post_init__(self) -> None:
        updates = tuple(map(Update.build, self.samples, self.scales))
        object.__setattr__(self, "evidence", Evidence(self.p, self.delta, updates))

    @classmethod
    def build(
        cls,
        data: Data,
        *,
        delta: float = 3,
        scale: Scale = None,
        zero_mean: bool = False,
        scatter: int | Sequence[int] | None = None,
        names: Iterable[str] | None = None,
    ) -> Problem:
        """Read the data and check the prior. Raises `InputError` naming what is wrong with either."""
        samples = as_samples(data, zero_mean=zero_mean, scatter=scatter, names=names)
        return cls(samples, check_delta(delta), prior_scales(scale, samples))

    @property
    def p(self) -> int:
        """The number of variables."""
        return self.samples[0].p

    @property
    def names(self) -> tuple[str, ...]:
        """The variables' names."""
        return self.samples[0].names

    def log_evidence(self, group: Any) -> float:
        """Return the log evidence of anything that `compile_model` takes, summed over the samples.

        Raises `InputError` if δ is improper for the group, and `PrecisionError` if the input does not
        determine the value.
        """
        return self.evidence.log_evidence(compile_model(group, self.p, self.names))

    def log_bayes_factor(self, group: Any) -> float:
        """Return the log Bayes factor against no symmetry, without the cancellation of a difference."""
        return self.evidence.log_bayes_factor(compile_model(group, self.p, self.names))
