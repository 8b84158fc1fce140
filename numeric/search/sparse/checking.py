"""The check of a selection among models with a graph.

The verdict is on the symmetry, by the same tests as without a graph: a sparse graph that misses a few weak
edges is refuted, and that says nothing against its group. The best model is then tested with its zeros.
"""

from __future__ import annotations

import itertools
import math
import time
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from numeric.approximate.check import Checker, Samples
from numeric.approximate.testing import LEVEL, symmetry_test
from numeric.approximate.verdict import Check
from numeric.models.diagnostics import heavy_tailed
from numeric.search.checking import SEARCH_SHARE
from numeric.search.outcome import Candidate, SearchOutcome
from numeric.search.sparse.methods import GraphSearch, graph_of
from numeric.search.sparse.rounds import DEFAULT_SECONDS
from numeric.search.sparse.zeros import zeros_test
from numeric.symmetry.evidence import Problem
from symalg.errors import SymalgError, SymalgWarning
from symalg.groups import Group

KEPT = 32
"""The number of models on whose groups the check can fall back."""

_GRACE_SECONDS, _GENERATORS = 5.0, 8
# The second search leaves some of the check's time to the tests.
_REPEAT_SHARE, _REPEAT_RUNS = 0.75 * (1 - SEARCH_SHARE), 2


def _groups(outcome: SearchOutcome) -> list[Group]:
    """Return the groups of the models, best first, down to the first without symmetry."""
    groups = [graph_of(found).group for found in outcome.candidates[:KEPT]]
    distinct = {group.coloring: group for group in itertools.takewhile(lambda g: g.generators, groups)}
    return list(distinct.values()) or groups[:1]


def _subgroups(group: Group) -> list[Group]:
    """Return the groups with one generator fewer, and with one alone: evidence overshoots a symmetry."""
    generators = group.generators[-_GENERATORS:]
    subsets = [[g for g in group.generators if g != one] for one in generators] + [[g] for g in generators]
    return [Group.from_images(group.p, subset) for subset in subsets]


def _with_zeros(check: Check, samples: Samples, best: Candidate, heavy: bool) -> Check:
    """Add the test of the best model, symmetry and zeros together, against the saturated one."""
    if graph_of(best).labels.min() >= 0:
        return check
    try:
        tested = zeros_test(samples, best.compiled(), heavy=heavy)
    except SymalgError:
        return replace(check, sentence=f"{check.sentence} These rows cannot test the best model's zeros.")
    if check.best_p_value is not None and check.best_p_value < LEVEL <= tested.p_value:
        return check
    finding = "is refuted" if tested.p_value < LEVEL else "is not refuted"
    sentence = f"{check.sentence} With its zeros, the best model {finding} ({tested})."
    return replace(check, sentence=sentence, best_p_value=tested.p_value)


def check_graphs(search: GraphSearch, method: str, outcome: SearchOutcome) -> Check:
    """Check the outcome of a search that used at most `SEARCH_SHARE` of its time."""
    problem, settings, groups = search.problem, search.settings, _groups(outcome)
    seconds = (settings.seconds or DEFAULT_SECONDS) * (1 - SEARCH_SHARE)
    timed = method != "exhaustive" and (settings.seconds or not settings.steps)
    deadline = time.time() + max(seconds, _GRACE_SECONDS) if timed else math.inf
    on_part: list[Group] = []

    def again(samples: Samples) -> Iterator[Group]:
        fresh = replace(settings, rng=0, start=None, checkpoint=None, progress=None, top=KEPT)
        fresh = replace(fresh, share=_REPEAT_SHARE, chains=_REPEAT_RUNS)
        part = Problem(samples, problem.delta, problem.scales)
        _, found = replace(search, problem=part, settings=fresh).run(method)
        if found.interrupted:
            raise KeyboardInterrupt
        # A search ends only between rounds, and is wasted unless its groups are tested.
        checker.deadline = max(checker.deadline, time.time() + _GRACE_SECONDS)
        on_part.extend(_groups(found))
        return itertools.chain(on_part, _subgroups(on_part[0]))

    def ranked() -> Iterator[Group]:
        yield from groups
        for subgroup in _subgroups(groups[0]):
            # What both searches agree on comes first, once the second has run.
            yield from (groups[0].coloring.meet(other.coloring).automorphisms() for other in on_part[:1])
            yield subgroup

    given = list({group.coloring: group for group in [groups[0], *groups, *search.groups]}.values())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SymalgWarning)
        heavy = any(map(heavy_tailed, problem.samples))
        test = partial(symmetry_test, heavy=heavy, workers=settings.workers)
        deadline = -math.inf if outcome.interrupted else deadline
        checker = Checker(problem.samples, test, None if search.groups else again, deadline, settings.workers)
        check = checker.run(given if search.groups else ranked())
        return _with_zeros(check, problem.samples, outcome.candidates[0], heavy)
