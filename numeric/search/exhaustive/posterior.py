"""The exact posterior over all colorings, or all cyclic ones, class by class in bounded memory.

A first pass scores every model in doubles. A second, rarely needed, returns to the classes in which
rounding error could change a reported model or the total.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from numeric.search.checkpoint import Checkpoint
from numeric.search.exhaustive.tally import ClassTask, Tally, class_group, tally_class
from numeric.search.outcome import Candidate, SearchOutcome
from numeric.search.settings import Family, SearchSettings
from numeric.symmetry.averaging import pooled
from numeric.symmetry.evidence import Problem
from symalg.catalog import MAX_CATALOG_POINTS, classes
from symalg.errors import InputError, LimitError
from symalg.groups import Group
from symalg.groups.permutations import least_generator
from symalg.workers import map_tasks

MAX_TOP = 500_000
# An error that could move one model's probability by less than e⁻³⁰ cannot add up to anything.
_HARMLESS = 30.0


def _family(p: int, family: Family) -> list[int]:
    """Return the numbers of the family's classes, the small and most symmetric ones first."""
    if p > MAX_CATALOG_POINTS:
        raise LimitError(
            f"the method exhaustive takes at most {MAX_CATALOG_POINTS} variables, not {p}; "
            "use optimize or mcmc, or name the groups to compare"
        )
    entries = classes(p)
    members = [i for i, entry in enumerate(entries) if family == "all" or entry.cyclic_generator is not None]
    return sorted(members, key=lambda i: entries[i].size)


def family_sizes(p: int, family: Family) -> list[tuple[int, int]]:
    """Return the dimension and the number of models of each class in a family."""
    return [(classes(p)[i].group.coloring.dim, classes(p)[i].size) for i in _family(p, family)]


def _floors(tallies: Sequence[Tally], top: int) -> tuple[float, float]:
    lows = np.sort(np.concatenate([tally.lows for tally in tallies]))[::-1]
    if not len(lows):
        raise InputError("the model prior gives every model of the family the weight 0")
    return float(lows[top - 1]) if len(lows) >= top else -math.inf, float(lows[0]) - _HARMLESS


def rank_family(problem: Problem, settings: SearchSettings) -> SearchOutcome:
    """Score every model of the family. Raises `LimitError` past 10 variables."""
    p, top, cyclic = problem.p, settings.top, settings.family == "cyclic"
    members = _family(p, settings.family)
    sizes = [entry.size for entry in classes(p)]
    total = sum(sizes[i] for i in members)
    if min(top, total) > MAX_TOP:
        raise LimitError(f"at most {MAX_TOP:,} models are listed; the averages cover all of them anyway")
    checkpoint = Checkpoint(problem, "exhaustive", replace(settings, rng=None, start=None), top=top)
    saved = checkpoint.state or {"tallies": {}, "floors": None}
    tallies = {int(index): Tally.restored(fields) for index, fields in saved["tallies"].items()}
    floors: tuple[float, float] | None = saved["floors"] and tuple(saved["floors"])
    finished = False

    def state() -> dict[str, Any]:
        return {"tallies": {index: tally.saved() for index, tally in tallies.items()}, "floors": floors}

    def run(indices: Sequence[int], limits: tuple[float, float]) -> None:
        tasks = (ClassTask(problem.evidence, i, cyclic, settings.model_prior, top, limits) for i in indices)
        for index, tally in zip(indices, map_tasks(tally_class, tasks, settings.workers), strict=True):
            tallies[index] = tally
            checkpoint.report(sum(sizes[i] for i in tallies) / total)
            if interrupt.is_set() and index != indices[-1]:
                raise KeyboardInterrupt

    with checkpoint.running(state) as interrupt:
        run([i for i in members if i not in tallies], (math.inf, math.inf))
        limits = floors = floors or _floors(list(tallies.values()), top)
        run([i for i in members if np.greater(tallies[i].ceilings, limits).any()], limits)
        finished = True
    return _outcome(problem, settings, {i: tallies[i] for i in members if i in tallies}, total, finished)


def _outcome(
    problem: Problem, settings: SearchSettings, tallies: dict[int, Tally], total: int, finished: bool
) -> SearchOutcome:
    if not tallies:
        return SearchOutcome([], 0, interrupted=True)
    p, cyclic = problem.p, settings.family == "cyclic"
    owners = np.repeat(list(tallies), [len(tally.lows) for tally in tallies.values()])
    columns = zip(*((tally.orders, tally.factors, tally.lows) for tally in tallies.values()), strict=True)
    orders, factors, lows = map(np.concatenate, columns)
    best = np.argsort(-lows, kind="stable")[: settings.top]
    groups = [class_group(p, owners[i], cyclic).relabeled(orders[i].tolist()) for i in best]
    if cyclic:
        groups = [Group.from_images(p, map(least_generator, group.generators)) for group in groups]
    scored, base = sum(tally.count for tally in tallies.values()), problem.evidence.baseline[0]
    pairs = list(zip(groups, factors[best].tolist(), strict=True))
    if not finished:
        note = f"Interrupted after {scored:,} of {total:,} models: the best so far, without probabilities."
        if settings.checkpoint is not None:
            note += " Repeat the search with the same checkpoint to finish it."
        found = [Candidate(group, base + factor) for group, factor in pairs]
        return SearchOutcome(found, scored, notes=[note], interrupted=True)
    average = pooled(tally.average for tally in tallies.values() if tally.average is not None)
    candidates = []
    for group, factor in pairs:
        log_posterior = factor + settings.model_prior.log_weight(group) - average.log_weight
        candidates.append(Candidate(group, base + factor, math.exp(min(0.0, log_posterior)), factor))
    return SearchOutcome(candidates, scored, average=average, log_total=average.log_weight)
