"""Read one group, weighted groups or a ranking as a distribution over models."""

from __future__ import annotations

import math
import numbers
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from numeric.symmetry.evidence import Problem
from symalg.arrays import Floats
from symalg.errors import InputError, SymalgWarning
from symalg.groups import Group, as_group

_ENOUGH_COVERAGE = 0.95


def _is_pair(item: object) -> bool:
    # The images of a permutation of two points are a pair too, but of two numbers.
    return (
        isinstance(item, tuple | list)
        and len(item) == 2
        and not isinstance(item[0], numbers.Number)
        and isinstance(item[1], numbers.Real)
    )


def _ranked_pairs(models: Sequence[Any], problem: Problem, model_prior: Any) -> list[tuple[Group, float]]:
    best = models[0]
    if best.group.p != problem.p or not math.isclose(
        best.log_evidence, problem.log_evidence(best.group), rel_tol=1e-9, abs_tol=1e-5
    ):
        raise InputError(
            "these models were ranked on other data or with another prior, so their weights do not apply; "
            "pass the result of select alone, as in posterior(selection)"
        )
    if all(model.posterior is not None for model in models):
        weights = [model.posterior for model in models]
        doubt = "" if sum(weights) >= _ENOUGH_COVERAGE else f"they hold {sum(weights):.1%} of the probability"
    else:
        logs = [m.log_bayes_factor + (model_prior.log_weight(m.group) if model_prior else 0) for m in models]
        weights = np.exp(np.array(logs) - max(logs)).tolist()
        doubt = "the search gave no probabilities, so they are weighted by their evidence"
    if doubt:
        warnings.warn(
            f"the average covers the {len(models)} listed models only, and {doubt}; raise select's top=",
            SymalgWarning,
            stacklevel=4,
        )
    return [(model.group, weight) for model, weight in zip(models, weights, strict=True)]


def weighted_models(models: Any, problem: Problem) -> tuple[tuple[Group, ...], Floats]:
    """Return the groups with a positive weight, and their weights scaled to a sum of 1."""
    items = getattr(models, "models", models)
    listed = isinstance(items, tuple | list) and len(items) > 0
    if isinstance(items, Mapping) and all(isinstance(value, numbers.Real) for value in items.values()):
        pairs = list(items.items())
    elif hasattr(models, "posterior") and hasattr(models, "group"):
        pairs = [(models.group, 1)]
    elif listed and all(hasattr(item, "posterior") for item in items):
        pairs = _ranked_pairs(items, problem, getattr(models, "model_prior", None))
    elif listed and all(map(_is_pair, items)):
        pairs = list(items)
    else:
        pairs = [(models, 1)]
    weights = np.array([weight for _, weight in pairs], dtype=float)
    if not (np.isfinite(weights).all() and (weights >= 0).all() and weights.any()):
        raise InputError("the weights of the groups must be finite, not negative, and not all 0")
    groups = tuple(as_group(group, problem.p, problem.names) for group, weight in pairs if weight > 0)
    weights = weights[weights > 0] / weights.max()
    return groups, weights / weights.sum()
