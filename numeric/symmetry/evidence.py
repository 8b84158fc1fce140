"""Samples with their prior, on which the evidence of any group can be asked for."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, cast

from numeric.io import Data, Sample, as_samples
from numeric.models.evidence import Evidence, Update
from numeric.models.prior import Scale, check_delta, prior_scales
from numeric.models.protocols import Model
from numeric.symmetry.evaluator import Evaluator, compile_model
from symalg.arrays import Floats
from symalg.groups import Group


def _saturated(p: int) -> Evaluator:
    return compile_model(Group.from_images(p, []))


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
        object.__setattr__(self, "evidence", Evidence(self.p, self.delta, updates, _saturated))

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

    def _model(self, group: Any) -> Model:
        foreign = hasattr(group, "estimate_normalizer") and not isinstance(group, Evaluator)
        return cast(Model, group) if foreign else compile_model(group, self.p, self.names)

    def log_evidence(self, group: Any) -> float:
        """Return the log evidence of a `Model` or of anything that `compile_model` takes, over all samples.

        Raises `InputError` if δ is improper for the group, and `PrecisionError` if the input does not
        determine the value.
        """
        return self.evidence.log_evidence(self._model(group))

    def log_bayes_factor(self, group: Any) -> float:
        """Return the log Bayes factor against no symmetry, without the cancellation of a difference."""
        return self.evidence.log_bayes_factor(self._model(group))
