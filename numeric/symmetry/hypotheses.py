"""A null model inside an alternative, and what every test of the two reports."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from numeric.io import Sample
from numeric.models.departure import Departure
from numeric.models.results import TestResult
from numeric.nulls.p_values import show_p_value
from numeric.symmetry.evaluator import Evaluator, compile_model, saturated
from numeric.symmetry.presentation import describe_model, describe_samples, model_fields, sample_fields
from symalg.errors import InputError
from symalg.groups import Action, GroupLike, as_group
from symalg.tables import Table

BAYES_FACTOR = "compare the models by their Bayes factor: symalg select DATA --group G --group H"


def nested_models(
    null: GroupLike, alternative: GroupLike | None, p: int | None, names: Sequence[str] | None
) -> tuple[Evaluator, Evaluator]:
    """Compile both groups; None stands for no symmetry. Raises `InputError` unless they are nested."""
    if p is None and names is None and alternative is not None:
        p = max(as_group(null).p, as_group(alternative).p)
    small = compile_model(null, p, names)
    large = saturated(small.p) if alternative is None else compile_model(alternative, small.p, names)
    if small.group.is_submodel_of(large.group):
        return small, large
    if large.group.is_submodel_of(small.group):
        raise InputError(
            "the null is not nested in the alternative, but the other way round: swap them, "
            "since the null is the model with more symmetry"
        )
    raise InputError(f"the models are not nested, so there is no likelihood-ratio test; {BAYES_FACTOR}")


@dataclass(frozen=True, eq=False, repr=False)
class SymmetryTest(TestResult):
    """The test of a model against one with less symmetry.

    Attributes:
        statistic: T, a log likelihood ratio times 2, summed over the samples.
        df: The number of parameters that the alternative adds.
        p_value: The probability under the null of a T at least as large.
        method: How that was found: "exact", "randomization", or "simulated" for incomplete rows.
        resamples: The number of draws of T behind it; 0 for an exact one.
        null, alternative: The groups.
        samples: The data.
        departure: How far the data lie from the null, and in which pairs of variables.
    """

    statistic: float
    df: int
    p_value: float
    method: str
    resamples: int
    null: Action
    alternative: Action
    samples: tuple[Sample, ...]
    departure: Departure

    def p_values(self) -> dict[str, Any]:
        """Return the last columns of the printed table."""
        return {f"{self.method} p-value": show_p_value(self.p_value), "resamples": self.resamples}

    def summary(self) -> Sequence[str | Table]:
        """Return the hypotheses, the statistic, the p-value and the departure."""
        names, row = self.samples[0].names, {"statistic": self.statistic, "df": self.df, **self.p_values()}
        parts: list[str | Table] = [
            f"{describe_samples(self.samples)}\nNull: {describe_model(self.null, names)}\n"
            f"Alternative: {describe_model(self.alternative, names)}",
            Table(row, [tuple(row.values())]),
        ]
        if self.df == 0:
            return [*parts, "The two groups give the same model, so there is nothing to test."]
        if self.resamples and self.p_value == 1 / (self.resamples + 1):
            parts.append("No resample reached the statistic: with more, the p-value may be smaller still.")
        return [*parts, *self.departure.summary()]

    def to_dict(self) -> dict[str, Any]:
        """Return the fields that the command prints with `--json`."""
        return {
            **super().to_dict(),
            "df": self.df,
            "log_p_value": math.log(self.p_value) if self.p_value else None,
            "p_value_chi2": None,
            "method": self.method,
            "resamples": self.resamples,
            **sample_fields(self.samples),
            "null": model_fields(self.null),
            "alternative": model_fields(self.alternative),
            "departure": self.departure.to_dict(),
        }
