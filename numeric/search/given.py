"""The exact posterior over a list of groups."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from numeric.search.outcome import Candidate, SearchOutcome
from numeric.search.settings import SearchSettings
from numeric.symmetry.averaging import average_colorings
from numeric.symmetry.evaluator import compile_model
from numeric.symmetry.evidence import Evidence, Problem
from symalg.errors import InputError, SymalgWarning
from symalg.groups import Coloring, Group, as_group
from symalg.workers import map_tasks


def distinct_groups(specs: Any, problem: Problem) -> tuple[Group, ...]:
    """Read the groups, and keep the first of any that are the same model, with a warning."""
    several = isinstance(specs, Iterable) and not isinstance(specs, str) and not hasattr(specs, "nodes")
    firsts: dict[Coloring, tuple[int, Group]] = {}
    for place, spec in enumerate(specs if several else [specs], 1):
        group = as_group(spec, problem.p, problem.names)
        first = firsts.setdefault(group.coloring, (place, group))[0]
        if first != place:
            warnings.warn(
                f"groups {first} and {place} leave the same matrices invariant; that model is counted once",
                SymalgWarning,
                stacklevel=3,
            )
    if not firsts:
        raise InputError("the list of groups is empty")
    return tuple(group for _, group in firsts.values())


def score_group(task: tuple[Evidence, Group]) -> tuple[float, float]:
    """Return a group's log evidence and its log Bayes factor against no symmetry."""
    evidence, group = task
    factor = evidence.log_bayes_factor(compile_model(group))
    return evidence.baseline[0] + factor, factor


def rank_given(problem: Problem, groups: Sequence[Group], settings: SearchSettings) -> SearchOutcome:
    """Score every group, and return all that the prior allows."""
    scores = []
    for score in map_tasks(score_group, [(problem.evidence, group) for group in groups], settings.workers):
        scores.append(score)
        if settings.progress is not None:
            settings.progress(len(scores) / len(groups))
    logs = np.array([settings.model_prior.log_weight(group) for group in groups]) + np.array(scores)[:, 1]
    if logs.max() == -math.inf:
        raise InputError("the model prior gives every one of the groups the weight 0")
    weights = np.exp(logs - logs.max())
    candidates = [
        Candidate(group, evidence, float(weight / weights.sum()), factor)
        for group, (evidence, factor), weight, log in zip(groups, scores, weights, logs, strict=True)
        if log > -math.inf
    ]
    colorings = (group.coloring.labels for group in groups)
    average = average_colorings(zip(colorings, logs, strict=True), problem.evidence.posterior_scales)
    return SearchOutcome(candidates, len(groups), average=average, log_total=average.log_weight)
