"""Read one group, weighted groups or a ranking as a distribution over models."""

from __future__ import annotations

import math
import numbers
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from numeric.symmetry.default_scale import scale_for_model
from numeric.symmetry.evaluator import compile_model
from numeric.symmetry.evidence import Problem
from symalg.arrays import Floats
from symalg.errors import InputError, SymalgWarning
from symalg.graphs.colored import has_graph
from symalg.groups import Action, as_group

_ENOUGH_COVERAGE = 0.95


def _is_pair(item: object) -> bool:
    # The images of a permutation of two points are a pair too, but of two numbers.
    return (
        isinstance(item, tuple | list)
        and len(item) == 2
        and not isinstance(item[0], numbers.Number)
        and isinstance(item[1], numbers.Real)
    )


def _ranked(models: Any) -> Sequence[Any]:
    """Return the models of a ranking, or nothing if `models` is not one."""
    items = getattr(models, "models", models)
    return items if isinstance(items, tuple | list) and all(hasattr(m, "posterior") for m in items) else ()


def _refuse_graphs(models: Iterable[Any]) -> None:
    if any(map(has_graph, models)):
        raise InputError("models with graphs are not averaged: use numeric.posterior(data, selection.best)")


def _ranked_on(best: Any, problem: Problem) -> bool:
    return best.group.p == problem.p and math.isclose(
        best.log_evidence, problem.log_evidence(best.group), rel_tol=1e-9, abs_tol=1e-5
    )


def with_default_scale(models: Any, problem: Problem) -> Problem:
    """Return the problem with the default D for these models; for a ranking, the one it was made with."""
    if ranked := _ranked(models):
        if _ranked_on(ranked[0], problem) or ranked[0].group.p != problem.p:
            return problem
        searched = problem.adapted()
        return searched if _ranked_on(ranked[0], searched) else problem.adapted([m.group for m in ranked])
    groups, _ = weighted_models(models, problem)
    if len(groups) > 1:
        return problem.adapted(groups)
    model = compile_model(groups[0])
    return problem.rescaled([scale_for_model(sample, problem.delta, model) for sample in problem.samples])


def _ranked_pairs(models: Sequence[Any], problem: Problem, model_prior: Any) -> list[tuple[Action, float]]:
    _refuse_graphs(models)
    if not _ranked_on(models[0], problem):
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


def _given_pairs(models: Any) -> list[tuple[Any, float]]:
    """Return the groups and weights of anything but a ranking."""
    items = getattr(models, "models", models)
    if isinstance(items, Mapping) and all(isinstance(value, numbers.Real) for value in items.values()):
        pairs = list(items.items())
    elif hasattr(models, "posterior") and hasattr(models, "group"):
        pairs = [(models.group, 1)]
    elif isinstance(items, tuple | list) and items and all(map(_is_pair, items)):
        pairs = list(items)
    else:
        pairs = [(models, 1)]
    _refuse_graphs(group for group, _ in pairs)
    return pairs


def sole_group(models: Any) -> Any:
    """Return the group if `models` is just one, and else None."""
    return None if _ranked(models) or len(pairs := _given_pairs(models)) != 1 else pairs[0][0]


def weighted_models(models: Any, problem: Problem) -> tuple[tuple[Action, ...], Floats]:
    """Return the groups with a positive weight, and their weights scaled to a sum of 1."""
    ranked, prior = _ranked(models), getattr(models, "model_prior", None)
    pairs = _ranked_pairs(ranked, problem, prior) if ranked else _given_pairs(models)
    weights = np.array([weight for _, weight in pairs], dtype=float)
    if not (np.isfinite(weights).all() and (weights >= 0).all() and weights.any()):
        raise InputError("the weights of the groups must be finite, not negative, and not all 0")
    groups = tuple(as_group(group, problem.p, problem.names) for group, weight in pairs if weight > 0)
    weights = weights[weights > 0] / weights.max()
    return groups, weights / weights.sum()
