"""The maximum likelihood estimate of a covariance matrix with a given symmetry."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from numeric.io import Data, Sample, as_samples
from numeric.models.gram import Floats
from numeric.symmetry.block_roots import ProjectedScatter, warn_of_lost_digits
from numeric.symmetry.evaluator import compile_model
from numeric.symmetry.presentation import (
    by_sample,
    describe_model,
    describe_samples,
    matrix_table,
    show_matrix,
)
from symalg.groups import Group, GroupLike
from symalg.tables import Summarized, Table

__all__ = ["Fit", "fit"]

_ADVICE = "the posterior mean exists for any sample: use --posterior-mean (in Python, numeric.posterior)"


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Summarized):
    """A fitted symmetry model. With several samples the matrices are stacked, and the numbers are sums.

    Attributes:
        group: The group.
        samples: The data.
        covariance: The estimate π(U)/n of Σ.
        precision: Its inverse, the estimate of K.
        log_likelihood: −(n/2)·(p log 2π + log Det Σ + p). If the mean was estimated, n = rows − 1 and this
            is the likelihood of the n contrasts that do not depend on the mean.
        parameters: The number of free parameters of the covariances. The mean is not counted.
        aic: −2·log_likelihood + 2·parameters.
        bic: −2·log_likelihood + parameters·log(rows), each sample with its own number of rows.
        n0: The least n for which the estimate exists.
    """

    group: Group
    samples: tuple[Sample, ...]
    covariance: Floats
    precision: Floats
    log_likelihood: float
    parameters: int
    aic: float
    bic: float
    n0: int

    @property
    def names(self) -> tuple[str, ...]:
        """The variables' names."""
        return self.samples[0].names

    def table(self) -> Table:
        """Return the covariance with the variables' names, ready for export."""
        return matrix_table("covariance", self.covariance, self.samples)

    def summary(self) -> Sequence[str | Table]:
        """Return the model, the estimate and the criteria."""
        model = describe_model(self.group, self.names)
        criteria = (self.log_likelihood, self.parameters, self.aic, self.bic)
        return [
            f"{describe_samples(self.samples)}\nModel: {model}, fitted by maximum likelihood",
            show_matrix("covariance", self.covariance, self.samples),
            Table(["log likelihood", "parameters", "AIC", "BIC"], [criteria], digits=8),
        ]


def fit(
    data: Data,
    group: GroupLike,
    *,
    zero_mean: bool = False,
    scatter: int | Sequence[int] | None = None,
    names: Iterable[str] | None = None,
) -> Fit:
    """Return the maximum likelihood fit of the model that is invariant under `group`.

    `data` is one sample, or a list or dict of samples that share the group, each with its own covariance.
    Raises `InputError` if the estimate does not exist: n < n₀, or columns are linearly dependent.

    >>> result = fit("frets", "(l1,l2)(b1,b2)")
    >>> result.parameters, round(result.aic, 4), round(float(result.covariance[0, 0]), 4)
    (6, 622.9529, 98.05)
    """
    samples = as_samples(data, zero_mean=zero_mean, scatter=scatter, names=names)
    model = compile_model(group, samples[0].p, samples[0].names)
    precisions, deviance = [], 0.0
    for sample in samples:
        projected = ProjectedScatter.build(model, sample, "this model", _ADVICE)
        warn_of_lost_digits(
            projected.error.max(),
            "the precision matrix and the determinant",
            f"{sample.label}: the fitted covariance is nearly singular",
        )
        precisions.append(sample.n * projected.inverse())
        deviance += sample.n * (projected.log_det() + model.p * (math.log(2 * math.pi / sample.n) + 1))
    parameters = model.dim * len(samples)
    return Fit(
        group=model.group,
        samples=samples,
        covariance=by_sample([model.project(sample.scatter) / sample.n for sample in samples]),
        precision=by_sample(precisions),
        log_likelihood=-deviance / 2,
        parameters=parameters,
        aic=deviance + 2 * parameters,
        bic=deviance + model.dim * sum(math.log(sample.count) for sample in samples),
        n0=model.n0,
    )
