"""The maximum likelihood estimate of a covariance matrix with a given symmetry."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from numeric.io import Data, Sample, as_samples
from numeric.models.incomplete import fit_incomplete
from numeric.models.results import Criteria, FitResult
from numeric.symmetry.block_roots import ProjectedScatter, warn_of_lost_digits
from numeric.symmetry.evaluator import Evaluator, compile_model
from numeric.symmetry.presentation import (
    by_sample,
    describe_model,
    describe_samples,
    estimate_fields,
    matrix_table,
    show_matrix,
)
from symalg.arrays import Floats
from symalg.groups import Action, GroupLike
from symalg.tables import Table

__all__ = ["Fit", "fit"]

_ADVICE = "the posterior mean exists for any sample: use --posterior-mean (in Python, numeric.posterior)"


@dataclass(frozen=True, eq=False, repr=False)
class Fit(FitResult):
    """A fitted symmetry model. With several samples the matrices are stacked, and the numbers are sums.

    Attributes:
        group: The group.
        samples: The data.
        covariance: The estimate π(U)/n of Σ.
        precision: Its inverse, the estimate of K.
        log_likelihood: −(n/2)·(p log 2π + log Det Σ + p). If the mean was estimated, n = rows − 1 and this
            is the likelihood of the n contrasts that do not depend on the mean.
        dim: The number of free parameters of the covariances; the mean is not counted.
        aic: −2·log_likelihood + 2·dim.
        bic: −2·log_likelihood + dim·log(rows), each sample with its own number of rows.
        n0: The least n for which the estimate exists.
        criteria: The same on the convention of all methods: all rows, and the mean counted.
    """

    group: Action
    samples: tuple[Sample, ...]
    covariance: Floats
    precision: Floats
    log_likelihood: float
    dim: int
    aic: float
    bic: float
    n0: int
    criteria: Criteria

    @property
    def parameters(self) -> int:
        """Another name for `dim`."""
        return self.dim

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
        both: dict[str, Any] = {"covariance models": self, "across methods": self.criteria}
        rows = [(c.log_likelihood, c.dim, c.aic, c.bic, label) for label, c in both.items()]
        return [
            f"{describe_samples(self.samples)}\nModel: {model}, fitted by maximum likelihood",
            show_matrix("covariance", self.covariance, self.samples),
            Table(["log likelihood", "parameters", "AIC", "BIC", "to compare"], rows, digits=8),
        ]

    def to_dict(self) -> dict[str, Any]:
        """Return the fields that the command prints with `--json`."""
        fields = estimate_fields("maximum-likelihood", self.group, self.samples, self.covariance)
        own = {"precision": self.precision, "aic": self.aic, "bic": self.bic}
        return fields | super().to_dict() | own | {"criteria": self.criteria.to_dict()}


@dataclass(frozen=True, eq=False, repr=False)
class IncompleteFit(Fit):
    """A `Fit` by EM to rows that may lack values. It maximizes the likelihood of all observed values.

    So on complete rows its covariance has the divisor rows, not rows − 1. `log_likelihood`, `aic` and `bic`
    are those of `criteria`, which count the mean.

    Attributes:
        mean: The estimated mean, which the group does not constrain.
    """

    mean: Floats

    def summary(self) -> Sequence[str | Table]:
        """Return the model, the estimates and the criteria."""
        head, covariance, criteria = super().summary()
        means: list[str | Table] = ["Mean:", Table(self.names, np.atleast_2d(self.mean).tolist())]
        assert isinstance(criteria, Table)
        return [
            f"{head}\nEM used every observed value, and takes the others as missing at random.",
            *(means if isinstance(covariance, Table) else []),
            covariance,
            Table(criteria.columns, criteria.rows[1:], criteria.digits),
        ]

    def to_dict(self) -> dict[str, Any]:
        """Return the fields that the command prints with `--json`."""
        return super().to_dict() | {"mean": self.mean}


def _fit_by_em(samples: tuple[Sample, ...], model: Evaluator) -> IncompleteFit:
    fits, criteria = [fit_incomplete(sample, model) for sample in samples], Criteria(0, 0, 0, 0)
    for sample, one in zip(samples, fits, strict=True):
        criteria += Criteria.of(one.log_likelihood, model.dim + model.p * sample.mean_estimated, sample.count)
    return IncompleteFit(
        group=model.group,
        samples=samples,
        covariance=by_sample([one.covariance for one in fits]),
        precision=by_sample([model.project(np.linalg.inv(one.covariance)) for one in fits]),
        mean=by_sample([one.mean for one in fits]),
        n0=model.n0,
        criteria=criteria,
        **criteria.to_dict() | {"dim": model.dim * len(samples)},
    )


def fit(
    data: Data,
    group: GroupLike,
    *,
    zero_mean: bool = False,
    scatter: int | Sequence[int] | None = None,
    names: Iterable[str] | None = None,
    keep_missing: bool = False,
) -> Fit:
    """Return the maximum likelihood fit of the model that is invariant under `group`.

    `data` is one sample, or a list or dict of samples that share the group, each with its own covariance.
    The estimate is π(U)/n; its determinant and inverse come from QR decompositions of the rows within each
    block, so columns that the group does not mix may have any units. With `keep_missing`, incomplete rows
    are used too, and the result is an `IncompleteFit`.

    Warns if fewer than six digits are sure.
    Raises `InputError` if the estimate does not exist: n < n₀, or columns are linearly dependent.

    >>> result = fit("frets", "(l1,l2)(b1,b2)")
    >>> result.dim, round(result.aic, 4), round(float(result.covariance[0, 0]), 4)
    (6, 622.9529, 98.05)
    """
    samples = as_samples(data, zero_mean=zero_mean, scatter=scatter, names=names, keep_missing=keep_missing)
    model = compile_model(group, samples[0].p, samples[0].names)
    if keep_missing:
        return _fit_by_em(samples, model)
    precisions = []
    own = shared = Criteria(0, 0, 0, 0)
    for sample in samples:
        projected = ProjectedScatter.build(model, sample, "this model", _ADVICE)
        warn_of_lost_digits(
            projected.error.max(),
            "the precision matrix and the determinant",
            f"{sample.label}: the fitted covariance is nearly singular",
        )
        precisions.append(sample.n * projected.inverse())
        log_det, n, rows = projected.log_det(), sample.n, sample.count
        own += Criteria.of(_log_likelihood(log_det, n, model.p), model.dim, rows)
        dim = model.dim + model.p * sample.mean_estimated
        shared += Criteria.of(_log_likelihood(log_det, rows, model.p), dim, rows)
    return Fit(
        group=model.group,
        samples=samples,
        covariance=by_sample([model.fit(sample.scatter, sample.n) for sample in samples]),
        precision=by_sample(precisions),
        n0=model.n0,
        criteria=shared,
        **own.to_dict(),
    )


def _log_likelihood(log_det: float, n: int, p: int) -> float:
    """Return the maximum over n observations whose projected scatter matrix has this log determinant."""
    return -n / 2 * (log_det + p * (math.log(2 * math.pi / n) + 1))
