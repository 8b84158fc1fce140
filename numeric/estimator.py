"""A scikit-learn covariance estimator with a given or a searched permutation symmetry."""

from __future__ import annotations

import math
import numbers
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np

from numeric.io import Sample, as_sample
from numeric.io.table import Floats
from numeric.search.selection import Method, select
from numeric.search.settings import Family
from numeric.symmetry.estimation import fit
from numeric.symmetry.evaluator import Evaluator, compile_model
from numeric.symmetry.inference import posterior
from symalg.errors import InputError, PrecisionError, SymalgWarning, import_extra
from symalg.groups import GroupLike
from symalg.workers import Workers

if TYPE_CHECKING:
    from sklearn.covariance import EmpiricalCovariance
    from sklearn.utils.validation import validate_data
else:
    EmpiricalCovariance = import_extra("sklearn.covariance", "sklearn").EmpiricalCovariance
    validate_data = import_extra("sklearn.utils.validation", "sklearn").validate_data

__all__ = ["SymmetricCovariance"]

_FOLDS = 5
_WEIGHTS = 2.0 ** np.arange(-16, 16.5, 0.5)


def _mean_variance(sample: Sample) -> float:
    return float(sample.scatter.trace() / (sample.n * sample.p))


def _prior(sample: Sample, weight: float) -> dict[str, Any]:
    """Return δ and D of the prior that is worth `weight` observations of the mean variance."""
    return {"delta": 2 + weight, "scale": weight * _mean_variance(sample)}


def _validated_weight(rows: Floats, sample: Sample, model: Evaluator) -> float:
    """Return the prior weight with the best held-out likelihood, over folds that take every fifth row."""
    if sample.n < 2:
        return 1.0
    rows = (rows - np.asarray(sample.mean)) / math.sqrt(_mean_variance(sample))
    deviance = np.zeros(len(_WEIGHTS))
    for fold in range(min(_FOLDS, len(rows))):
        held, kept = rows[fold::_FOLDS], np.delete(rows, np.s_[fold::_FOLDS], axis=0)
        if sample.mean_estimated:
            held, kept = held - kept.mean(axis=0), kept - kept.mean(axis=0)
        # The estimates for all weights share their eigenvectors.
        values, vectors = np.linalg.eigh(model.project(kept.T @ kept))
        degrees = len(kept) - sample.mean_estimated
        variances = (values.clip(0) + _WEIGHTS[:, None]) / (degrees + _WEIGHTS[:, None])
        deviance += (len(held) * np.log(variances) + ((held @ vectors) ** 2).sum(axis=0) / variances).sum(
            axis=1
        )
    return float(_WEIGHTS[deviance.argmin()])


def _inverse(covariance: Floats) -> Floats:
    """Invert on the scale of correlations, where a pseudo-inverse would drop the smaller variables."""
    spread = np.sqrt(covariance.diagonal())
    values, vectors = np.linalg.eigh(covariance / spread / spread[:, None])
    if values[0] < 1e-12 * values[-1]:
        raise PrecisionError("the estimate is singular to working precision; use a larger prior_weight")
    half = vectors / np.sqrt(values) / spread[:, None]
    return np.asarray(half @ half.T)


class SymmetricCovariance(EmpiricalCovariance):  # type: ignore[misc]
    """Estimate a covariance matrix that a group of permutations of the features leaves unchanged.

    The estimate is the posterior mean (π(U) + w·v·I)/(n + w). Here π averages the scatter matrix U over
    the group, v is the features' mean variance, w is `prior_weight`, and n is the number of rows, less
    one unless `assume_centered` is set. The features should share a unit, or be standardized.

    Args:
        group: The symmetry, in any form that `as_group` reads; a data frame's column names may replace
            numbers. None searches for the most probable one.
        prior_weight: How many observations the prior v·I is worth. "cv" chooses by five-fold
            cross-validation, 1 is the default prior of `select`, and 0 gives the maximum likelihood estimate.
        candidates: Choose among just these groups.
        average: After a search, average over the models instead of taking the best.
        family, method, steps, chains, seconds, workers: Options of the search, as in `select`.
        random_state: Seed of the search.
        assume_centered: The mean is known to be 0.
        store_precision: Keep the inverse in `precision_`.

    Attributes:
        covariance_, precision_, location_: The estimates, as in scikit-learn.
        group_: The given group, or the best one found.
        prior_weight_: The weight that was used.
        selection_: The search's ranking, or None for a given group.

    >>> rows = as_sample("frets").rows
    >>> SymmetricCovariance("(1,3)(2,4)", prior_weight=0).fit(rows).covariance_.diagonal().round(2)
    array([98.05, 49.69, 98.05, 49.69])
    """

    def __init__(
        self,
        group: GroupLike | None = None,
        *,
        prior_weight: float | Literal["cv"] = "cv",
        candidates: Sequence[GroupLike] | None = None,
        average: bool = False,
        family: Family | None = None,
        method: Method = "auto",
        steps: int | None = None,
        chains: int | None = None,
        seconds: float | None = None,
        workers: Workers = 1,
        random_state: int | np.random.RandomState | np.random.Generator | None = None,
        assume_centered: bool = False,
        store_precision: bool = True,
    ) -> None:
        super().__init__(store_precision=store_precision, assume_centered=assume_centered)
        self.group = group
        self.prior_weight = prior_weight
        self.candidates = candidates
        self.average = average
        self.family = family
        self.method = method
        self.steps = steps
        self.chains = chains
        self.seconds = seconds
        self.workers = workers
        self.random_state = random_state

    def _check_parameters(self) -> None:
        weight = self.prior_weight
        number = isinstance(weight, numbers.Real) and not isinstance(weight, bool)
        if not (weight == 0 or 1e-6 <= float(weight) <= 1e12 if number else str(weight) == "cv"):
            raise InputError(f"prior_weight must be 'cv', 0, or a number from 1e-6 to 1e12, not {weight!r}")
        if self.group is not None and (self.candidates is not None or self.average):
            raise InputError("candidates and average belong to a search; leave them out, or set group=None")
        if self.average and weight == 0:
            raise InputError("an average over models needs a positive prior_weight")

    def _weight(self, rows: Floats, sample: Sample, group: GroupLike) -> float:
        if isinstance(self.prior_weight, str):
            return _validated_weight(rows, sample, compile_model(group, sample.p, sample.names))
        return float(self.prior_weight)

    def fit(self, X: Any, y: Any = None) -> Self:
        """Estimate the covariance of the rows of `X`; `y` is ignored.

        Raises `InputError` for unsuitable parameters, for constant data, and where `prior_weight` is 0
        and the maximum likelihood estimate does not exist.
        """
        self._check_parameters()
        rows = validate_data(self, X, dtype=np.float64, ensure_min_samples=1 if self.assume_centered else 2)
        with warnings.catch_warnings():
            # Constant features are common within a class or a fold, and X is never a scatter matrix.
            warnings.simplefilter("ignore", SymalgWarning)
            sample = as_sample(
                rows, zero_mean=self.assume_centered, names=getattr(self, "feature_names_in_", None)
            )
        selection = None
        if self.group is None:
            weight = self._weight(rows, sample, "()")
            selection = select(
                sample,
                **_prior(sample, weight or 1),
                groups=self.candidates,
                family=self.family,
                method=self.method,
                steps=self.steps,
                chains=self.chains,
                seconds=self.seconds,
                workers=self.workers,
                rng=self._seed(),
            )
            group = selection.best.group
        else:
            group = compile_model(self.group, sample.p, sample.names).group
        # A group found among very many fits every fold too well for the weight to be validated on it.
        if selection is None or (self.candidates is not None and not self.average):
            weight = self._weight(rows, sample, group)
        if selection is not None and self.average:
            covariance = selection.average().covariance
        elif weight:
            covariance = posterior(sample, group, **_prior(sample, weight)).covariance
        else:
            covariance = fit(sample, group).covariance
        self.precision_ = _inverse(covariance) if self.store_precision else None
        self.covariance_, self.location_ = covariance, np.array(sample.mean)
        self.group_, self.prior_weight_, self.selection_ = group, weight, selection
        return self

    def _seed(self) -> int | np.random.Generator | None:
        state = self.random_state
        return int(state.randint(2**31 - 1)) if isinstance(state, np.random.RandomState) else state

    def get_precision(self) -> Floats:
        """Return the inverse of `covariance_`."""
        return _inverse(self.covariance_) if self.precision_ is None else self.precision_
