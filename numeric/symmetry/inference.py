"""The posterior of the covariance under one symmetry model, or averaged over several."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from numeric.io import Data, Sample, read_table
from numeric.io.arrays import check_finite, real_array
from numeric.io.table import default_names, listed
from numeric.models.prior import Scale
from numeric.models.results import Result
from numeric.randomness import Rng, as_generator
from numeric.symmetry.credible import CredibleIntervals, Quantity, check_request, mixture_quantiles
from numeric.symmetry.distributions import conjugate_law
from numeric.symmetry.evaluator import Evaluator, compile_model
from numeric.symmetry.evidence import Problem
from numeric.symmetry.matrix_law import MatrixLaw, batch_shape, log_mixture_density
from numeric.symmetry.presentation import (
    by_sample,
    describe_model,
    describe_samples,
    estimate_fields,
    matrix_table,
    sample_index,
    show_matrix,
)
from numeric.symmetry.weighted_models import sole_group, weighted_models, with_default_scale
from symalg.arrays import Floats
from symalg.errors import InputError
from symalg.groups import Action
from symalg.tables import Table

__all__ = ["CredibleIntervals", "Posterior", "posterior"]


@dataclass(frozen=True, eq=False, repr=False)
class Posterior(Result):
    """The posterior of Σ. Where there are several samples, `sample=` picks one by label or 0-based index.

    Attributes:
        groups: The models that are averaged; often just one.
        weights: Their probabilities, with a sum of 1.
        problem: The samples, δ and each sample's D.
    """

    groups: tuple[Action, ...]
    weights: Floats
    problem: Problem
    _models: tuple[Evaluator, ...]
    _laws: dict[tuple[int, int], MatrixLaw] = field(default_factory=dict)

    @property
    def group(self) -> Action:
        """The group with the greatest weight."""
        return self.groups[int(self.weights.argmax())]

    @property
    def samples(self) -> tuple[Sample, ...]:
        """The data."""
        return self.problem.samples

    @property
    def names(self) -> tuple[str, ...]:
        """The variables' names."""
        return self.problem.names

    @property
    def notes(self) -> tuple[str, ...]:
        """What was done about a default D that would drown the data, and about incomplete rows."""
        return self.problem.notes

    @property
    def covariance(self) -> Floats:
        """The posterior mean π(D + U)/(δ + n − 2), averaged over the groups; stacked for several samples."""
        means = []
        for sample, scale in zip(self.samples, self.problem.scales, strict=True):
            divisor = self.problem.delta + (sample.n - 2)
            if divisor <= 0:
                raise InputError(f"{sample.label}: the posterior mean is infinite unless delta + n > 2")
            total = (scale + sample.scatter) / divisor
            terms = (w * model.project(total) for w, model in zip(self.weights, self._models, strict=True))
            means.append(sum(terms, np.zeros_like(total)))
        return by_sample(means)

    def _law(self, which: int, index: int) -> MatrixLaw:
        if (which, index) not in self._laws:
            update = self.problem.evidence.updates[index]
            shape, what = self.problem.delta + update.n, f"{update.label}: D + U"
            self._laws[which, index] = conjugate_law(
                self._models[which], shape, update.posterior, what
            ).inverse()
        return self._laws[which, index]

    def law(self, *, sample: int | str | None = None) -> MatrixLaw:
        """Return the posterior law of Σ under a single group; its `inverse()` is that of K."""
        if len(self.groups) > 1:
            raise InputError("an average over several groups has no density; use rvs, or give one group")
        return self._law(0, sample_index(self.samples, sample))

    def rvs(
        self,
        size: int | tuple[int, ...] | None = None,
        *,
        sample: int | str | None = None,
        rng: Rng = None,
        random_state: Rng | np.random.RandomState = None,
    ) -> Floats:
        """Return exact, independent draws of Σ, of shape (*size, p, p). `random_state` is `rng`."""
        index, generator, p = (
            sample_index(self.samples, sample),
            as_generator(rng, random_state),
            self.problem.p,
        )
        shape = batch_shape(size, p * p)
        chosen = generator.choice(len(self.groups), math.prod(shape), p=self.weights)
        draws = np.empty((len(chosen), p, p))
        for which, count in zip(*np.unique(chosen, return_counts=True), strict=True):
            draws[chosen == which] = self._law(int(which), index).rvs(int(count), rng=generator)
        return draws.reshape(*shape, p, p)

    def intervals(
        self, level: float = 0.95, *, quantity: Quantity = "covariance", draws: int = 10_000, rng: Rng = None
    ) -> CredibleIntervals:
        """Return equal-tailed credible intervals for every entry, estimated from exact draws.

        `quantity` is "covariance", "correlation", "precision" or "partial-correlation". Raises `LimitError`
        if the draws of all distinct entries come to more than 250 million numbers.
        """
        check_request(level, quantity, draws)
        generator = as_generator(rng)
        counts = generator.multinomial(draws, self.weights).tolist()
        quantiles = []
        for index in range(len(self.samples)):
            parts = [(self._law(which, index), count) for which, count in enumerate(counts) if count]
            quantiles.append(mixture_quantiles(parts, quantity, level, generator))
        lower, median, upper = (by_sample(matrices) for matrices in zip(*quantiles, strict=True))
        return CredibleIntervals(quantity, level, lower, median, upper, draws, self.samples)

    def _new_rows(self, rows: Any) -> Floats:
        if isinstance(rows, str | os.PathLike) or hasattr(rows, "columns") or hasattr(rows, "names"):
            table = read_table(rows)
            rows = table.values
            if set(table.names) >= set(self.names):
                rows = rows[:, [table.names.index(name) for name in self.names]]
            elif table.names != default_names(len(table.names)) and self.names != default_names(
                self.problem.p
            ):
                raise InputError(
                    f"the new rows have the columns {listed(table.names)}, not {listed(self.names)}"
                )
        values = real_array(rows, "the new rows")
        if values.shape[-1:] != (self.problem.p,):
            raise InputError(f"a new row needs {self.problem.p} values, but the shape is {values.shape}")
        check_finite(values, "the table of new rows")
        return values

    def log_predictive(self, rows: Any, *, sample: int | str | None = None) -> float | Floats:
        """Return the exact log predictive density of one new observation, or of each row taken singly.

        An estimated mean has a flat prior. If only a scatter matrix was given, the mean is taken to be 0.
        """
        index, values = sample_index(self.samples, sample), self._new_rows(rows)
        data = self.samples[index]
        # A new row differs from the mean of N others by N(0, (1 + 1/N)·Σ).
        spread = math.sqrt(1 + data.mean_estimated / data.count)
        centered = (values.reshape(-1, data.p) - (0 if data.mean is None else data.mean)) / spread
        total: Floats = np.full(len(centered), -np.inf)
        for which, weight in enumerate(self.weights):
            total = np.logaddexp(
                total, math.log(weight) + log_mixture_density(self._law(which, index), centered)
            )
        total = (total - data.p * math.log(spread)).reshape(values.shape[:-1])
        return total if total.ndim else float(total)

    def table(self) -> Table:
        """Return the posterior mean with the variables' names, ready for export."""
        return matrix_table("covariance", self.covariance, self.samples)

    def to_dict(self) -> dict[str, Any]:
        """Return the fields that the command prints with `--json`."""
        return estimate_fields("posterior-mean", self.group, self.samples, self.covariance) | {
            "notes": self.notes
        }

    def summary(self) -> Sequence[str | Table]:
        """Return the model, the prior and the posterior mean."""
        model = f"an average over {len(self.groups)} models"
        if len(self.groups) == 1:
            model = describe_model(self.group, self.names)
        scalars = [update.prior.scalar for update in self.problem.evidence.updates]
        scales = ", ".join(
            ("a matrix" if self.notes else "the given matrix") if c is None else f"{c:.6g}·I" for c in scalars
        )
        head = (
            f"{describe_samples(self.samples)}\nModel: {model}\n"
            f"Posterior mean, with δ = {self.problem.delta:g} and D = {scales}"
        )
        return [head, show_matrix("covariance", self.covariance, self.samples), *self.notes]


def posterior(
    data: Data,
    group: Any = None,
    *,
    delta: float = 3,
    scale: Scale = None,
    zero_mean: bool = False,
    scatter: int | Sequence[int] | None = None,
    names: Iterable[str] | None = None,
    keep_missing: bool = False,
) -> Posterior:
    """Return the posterior of the covariance under the conjugate prior. It exists for every n.

    `group` is one group or, for a model average, a dict or a list of pairs (group, posterior weight), or
    models that `select` ranked. `posterior(selection)` takes data, prior and models from a result of
    `select`. `delta`, `scale` (D) and `keep_missing` are as in `select`, but for one group a default D that
    would drown the data gives way to the group's own fit; `notes` says so, and `scale="mean-variance"`
    prevents it. Raises `InputError` for an improper prior.

    >>> result = posterior("frets", "(l1,l2)(b1,b2)")
    >>> round(float(result.covariance[0, 0]), 4), round(result.log_predictive([186, 151, 184, 149]), 4)
    (97.0828, -10.8359)
    """
    if isinstance(getattr(data, "problem", None), Problem):
        if (
            delta != 3
            or zero_mean
            or keep_missing
            or any(option is not None for option in (scale, scatter, names))
        ):
            raise InputError("a result of select brings its own data and prior, so it takes no such options")
        problem, group = data.problem, data if group is None else group
    elif group is None:
        raise InputError('posterior needs a group, such as "()" for no symmetry, or a result of select')
    else:
        problem = Problem.build(
            data,
            delta=delta,
            scale=scale,
            zero_mean=zero_mean,
            scatter=scatter,
            names=names,
            keep_missing=keep_missing,
            group=sole_group(group),
        )
        if scale is None:
            problem = with_default_scale(group, problem)
    groups, weights = weighted_models(group, problem)
    models = tuple(map(compile_model, groups))
    for model in models:
        model.check_delta(problem.delta)
    return Posterior(groups, weights, problem, models)
