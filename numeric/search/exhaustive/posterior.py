"""The exact posterior over all colorings, or all cyclic ones, class by class in bounded memory.

A first pass scores every model in doubles. A second, rarely needed, returns to the classes in which
rounding error could change a reported model or the total.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from numeric.search.checkpoint import Checkpoint, catch_interrupt
from numeric.search.exhaustive.tally import ClassTask, Tally, class_group, tally_class
from numeric.search.outcome import Candidate, SearchOutcome
from numeric.search.settings import Family, SearchSettings
from numeric.symmetry.averaging import ModelAverage, pooled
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


def _restored(fields: dict[str, Any]) -> Tally:
    average: Any = fields["average"] and ModelAverage(**fields["average"])
    return Tally(**fields | {"average": average})


def rank_family(problem: Problem, settings: SearchSettings) -> SearchOutcome:
    """Score every model of the family. Raises `LimitError` past 10 variables."""
    p, top, cyclic = problem.p, settings.top, settings.family == "cyclic"
    members = _family(p, settings.family)
    total = sum(classes(p)[i].size for i in members)
    if min(top, total) > MAX_TOP:
        raise LimitError(f"at most {MAX_TOP:,} models are listed; the averages cover all of them anyway")
    checkpoint = Checkpoint(
        problem, "exhaustive", dataclasses.replace(settings, rng=None, start=None), top=top
    )
    saved = checkpoint.state or {"tallies": {}, "floors": None}
    tallies = {int(index): _restored(fields) for index, fields in saved["tallies"].items()}
    floors: tuple[float, float] | None = saved["floors"] and tuple(saved["floors"])
    finished = False

    def save() -> None:
        if checkpoint.path is not None:
            fields = {index: dataclasses.asdict(tally) for index, tally in tallies.items()}
            checkpoint.save({"tallies": fields, "floors": floors})

    def run(indices: Sequence[int], limits: tuple[float, float]) -> None:
        tasks = (ClassTask(problem.evidence, i, cyclic, settings.model_prior, top, limits) for i in indices)
        for index, tally in zip(indices, map_tasks(tally_class, tasks, settings.workers), strict=True):
            tallies[index] = tally
            if checkpoint.due:
                save()
            if settings.progress is not None:
                settings.progress(sum(classes(p)[i].size for i in tallies) / total)
            if interrupt.requested and index != indices[-1]:
                raise KeyboardInterrupt

    with catch_interrupt() as interrupt:
        run([i for i in members if i not in tallies], (math.inf, math.inf))
        limits = floors = floors or _floors(list(tallies.values()), top)
        run([i for i in members if np.greater(tallies[i].ceilings, limits).any()], limits)
        finished = True
    save()
    return _outcome(problem, settings, [(i, tallies[i]) for i in members if i in tallies], total, finished)


def _outcome(
    problem: Problem,
    settings: SearchSettings,
    tallies: Sequence[tuple[int, Tally]],
    total: int,
    finished: bool,
) -> SearchOutcome:
    if not tallies:
        return SearchOutcome([], 0, interrupted=True)
    p, cyclic = problem.p, settings.family == "cyclic"
    owners = np.repeat([index for index, _ in tallies], [len(tally.lows) for _, tally in tallies])
    orders, factors, lows = (
        np.concatenate([getattr(tally, name) for _, tally in tallies])
        for name in ("orders", "factors", "lows")
    )
    best = np.argsort(-lows, kind="stable")[: settings.top]
    groups = [class_group(p, owners[i], cyclic).relabeled(orders[i].tolist()) for i in best]
    if cyclic:
        groups = [Group.from_images(p, map(least_generator, group.generators)) for group in groups]
    scored, base = sum(tally.count for _, tally in tallies), problem.evidence.baseline[0]
    pairs = list(zip(groups, factors[best].tolist(), strict=True))
    if not finished:
        note = f"Interrupted after {scored:,} of {total:,} models: the best so far, without probabilities."
        if settings.checkpoint is not None:
            note += " Repeat the search with the same checkpoint to finish it."
        found = [Candidate(group, base + factor) for group, factor in pairs]
        return SearchOutcome(found, scored, notes=[note], interrupted=True)
    average = pooled(tally.average for _, tally in tallies if tally.average is not None)
    candidates = [
        Candidate(
            group,
            base + factor,
            math.exp(min(0.0, factor + settings.model_prior.log_weight(group) - average.log_weight)),
            factor,
        )
        for group, factor in pairs
    ]
    return SearchOutcome(candidates, scored, average=average, log_total=average.log_weight)
