"""Answers that are averaged over the posterior on models."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from numeric.models.results import Result
from numeric.search.outcome import SearchOutcome, Visits, resampled
from numeric.search.ranking import RankedModel
from numeric.symmetry.averaging import ModelAverage, average_colorings
from numeric.symmetry.evidence import Problem
from numeric.symmetry.model_prior import ModelPrior
from symalg.arrays import Floats
from symalg.errors import InputError
from symalg.groups import Group
from symalg.tables import Table

# Each visited model costs about p² operations; this many in all take some seconds.
_VISIT_BUDGET, _LEAST_VISITS, _MOST_VISITS = 5e7, 200, 10_000
_SHOWN_VARIABLES, _SHOWN_PAIRS = 12, 20


@dataclass(frozen=True, eq=False, repr=False)
class Averages(Result):
    """Posterior means over models.

    Attributes:
        covariances: E[Σ | data] for each sample: the mean of π(D + U)/(δ + n − 2) over the models.
        exchangeable: For two variables, the probability that swapping just them leaves Σ unchanged.
        same_orbit: The probability that some symmetry takes one to the other, perhaps moving others too.
        basis: "exact", "sampled", or "best models" where the method gives no posterior. In that last
            case the numbers are weighted shares of the models found, and not probabilities.
        description: In words, what was averaged over.
        names: The variables' names.
        labels: The samples' labels.
    """

    covariances: tuple[Floats, ...]
    exchangeable: Floats
    same_orbit: Floats
    basis: str
    description: str
    names: tuple[str, ...]
    labels: tuple[str, ...]

    @property
    def covariance(self) -> Floats:
        """The model-averaged covariance. Raises `InputError` if there are several samples."""
        if len(self.covariances) > 1:
            raise InputError(f"each of the {len(self.covariances)} samples has its own; use .covariances")
        return self.covariances[0]

    def to_dict(self) -> dict[str, Any]:
        """Return the fields of the command's JSON output."""
        return {
            "basis": self.basis,
            "description": self.description,
            "covariances": [matrix.tolist() for matrix in self.covariances],
            "exchangeable": self.exchangeable.tolist(),
            "same_orbit": self.same_orbit.tolist(),
        }

    def summary(self) -> Sequence[str | Table]:
        """Return the covariances, if small, and the pairs that are most probably alike."""
        parts: list[str | Table] = [self.description]
        if len(self.names) <= _SHOWN_VARIABLES:
            for label, matrix in zip(self.labels, self.covariances, strict=True):
                corner = "covariance" if len(self.labels) == 1 else f"covariance of {label}"
                rows = [(name, *row) for name, row in zip(self.names, matrix, strict=True)]
                parts.append(Table([corner, *self.names], rows))
        i, j = np.triu_indices(len(self.names), 1)
        order = np.lexsort((-self.same_orbit[i, j].round(12), -self.exchangeable[i, j].round(12)))
        pairs = [
            (f"{self.names[a]}, {self.names[b]}", self.exchangeable[a, b], self.same_orbit[a, b])
            for a, b in zip(i[order[:_SHOWN_PAIRS]], j[order[:_SHOWN_PAIRS]], strict=True)
        ]
        return [*parts, Table(["variables", "exchangeable", "same orbit"], pairs, digits=4)]


def _thinned(visits: Visits, limit: int) -> tuple[list[list[int]], Floats, bool]:
    """Return at most `limit` generators and their weights, and whether any were left out."""
    generators, which = np.unique(visits.generators, axis=0, return_inverse=True)
    weights = np.bincount(which.ravel(), visits.weights) / visits.weights.sum()
    thin = bool(np.count_nonzero(weights) > limit)
    if thin:
        # The heaviest half keeps its weights. Evenly spaced quantiles stand for the rest.
        light = np.argsort(-weights, kind="stable")[limit // 2 :]
        weights[light] = resampled(weights[light], limit // 2, 0.5)
    return generators[weights > 0].tolist(), weights[weights > 0], thin


def _over_visits(visits: Visits, problem: Problem) -> tuple[ModelAverage, str]:
    limit = int(np.clip(_VISIT_BUDGET / problem.p**2, _LEAST_VISITS, _MOST_VISITS))
    generators, weights, thin = _thinned(visits, limit)
    colorings = (Group.from_images(problem.p, [images]).coloring.labels for images in generators)
    mean = average_colorings(zip(colorings, np.log(weights), strict=True), problem.evidence.posterior_scales)
    part = f"a weighted sample of {len(weights):,} of the" if thin else "all the"
    return mean, f"Averaged over {part} models that the chains visited; as reliable as they are."


def average(
    problem: Problem, found: SearchOutcome, best: Sequence[RankedModel], prior: ModelPrior
) -> Averages:
    """Return the averages of a search. Raises `InputError` if E[Σ] is infinite."""
    divisors = [problem.delta + sample.n - 2 for sample in problem.samples]
    if min(divisors) <= 0:
        raise InputError("the posterior mean of the covariance is infinite unless delta + n > 2")
    if found.average is not None and found.log_total is None:
        basis, mean, text = "sampled", found.average, "Averaged over the chains; as reliable as they are."
    elif found.average is not None:
        basis, mean, text = "exact", found.average, f"Averaged over all {found.models_scored:,} models."
    elif found.visits is not None:
        basis, (mean, text) = "sampled", _over_visits(found.visits, problem)
    elif any(ranked.model for ranked in best):
        raise InputError("averages are formed only over models that are given by a permutation group")
    else:
        weighted = [(one.group.coloring.labels, one.log_bayes_factor + one.log_weight(prior)) for one in best]
        basis, mean = "best models", average_colorings(weighted, problem.evidence.posterior_scales)
        text = f"This search gives no posterior. These are means over the {len(best)} best models found, "
        text += "weighted by evidence and prior as if there were no others; they overstate certainty."
    covariances = tuple(matrix / divisor for matrix, divisor in zip(mean.projections, divisors, strict=True))
    labels = tuple(sample.label for sample in problem.samples)
    return Averages(covariances, mean.exchangeable, mean.same_orbit, basis, text, problem.names, labels)
