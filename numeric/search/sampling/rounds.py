"""Run the chains of a sampler in rounds. Between two rounds they adapt, are saved, and can be stopped."""

from __future__ import annotations

import math
import time
from typing import Any, NamedTuple

import numpy as np

from numeric.randomness import task_seeds
from numeric.search.checkpoint import Checkpoint, catch_interrupt
from numeric.search.sampling.chains import (
    Chain,
    Piece,
    Target,
    extend,
    shared_groups,
    temperatures,
    tick_after,
)
from numeric.search.sampling.visit_table import VisitTable
from numeric.search.settings import SearchSettings
from numeric.symmetry.evidence import Problem
from symalg.errors import InputError, LimitError
from symalg.groups import Group, permutations
from symalg.workers import map_tasks, open_workers

PROTECTED = 1000
"""This many of the most probable groups keep their exact counts, however long the run."""

_CHAINS, _MOST_CHAINS, _MOST_STEPS = 4, 1000, 10**15
_WARM_UP, _ADAPTATIONS = 0.2, 10
_TABLE_ROWS, _TABLE_ENTRIES = 50_000, 4_000_000
# Rough microseconds: of one piece of a chain, and of a whole chain of the default length.
_PIECE, _DEFAULT_CHAIN = 2.5e5, 4e6


class Search(NamedTuple):
    """The state between two rounds, which is what a checkpoint holds.

    Attributes:
        chains: The chains, all at one tick.
        table: Their visits.
        warming: Whether the warm-up of `mcmc` is still going on.
        seconds: The time spent so far.
        thinned: Whether `table` has had to drop groups.
    """

    chains: list[Chain]
    table: VisitTable
    warming: bool
    seconds: float = 0.0
    thinned: bool = False

    @classmethod
    def restored(cls, saved: dict[str, Any]) -> Search:
        """Return the search whose fields a checkpoint gave back as lists."""
        chains = [Chain.restored(chain) for chain in saved["chains"]]
        state: dict[str, Any] = saved | {"chains": chains, "table": VisitTable(*saved["table"])}
        return cls(**state)

    def pieces(self, target: Target, method: str, end: int) -> list[Piece]:
        """Return the tasks of a round. Chains learn of one another's groups only after the warm-up."""
        shared = shared_groups(self.chains)
        return [Piece(target, method, c, c.found if self.warming else shared, end) for c in self.chains]

    def absorbing(
        self, target: Target, results: list[tuple[Chain, VisitTable]], protected: int, warm: bool
    ) -> Search:
        """Add a round's visits. During the warm-up also adapt the chains, and end it if they are `warm`."""
        chains = [chain.adapted(visited) if self.warming else chain for chain, visited in results]
        table = VisitTable.merged([self.table, *(visited for _, visited in results)])
        if self.warming and warm:
            chains = [chain.with_powers(target) for chain in chains]
            shared = shared_groups(chains)
            known = VisitTable.merged([table, shared]).best(protected).unweighted()
            return Search([chain.warmed(shared) for chain in chains], known, False)
        room = min(_TABLE_ROWS, _TABLE_ENTRIES // table.rows.shape[1])
        if len(table.keys) <= protected + room:
            return self._replace(chains=chains, table=table)
        table = table.thinned(protected, room // 2, np.random.default_rng(chains[0].stream))
        return self._replace(chains=chains, table=table, thinned=True)


def _generator(group: Group) -> tuple[int, ...]:
    """Return a permutation with the coloring of `group`."""
    product = tuple(range(group.p))
    for generator in group.generators:
        product = permutations.compose(product, generator)
    for candidate in (product, *group.generators):
        if Group.from_images(group.p, [candidate]).coloring == group.coloring:
            return tuple(candidate)
    raise InputError(f"a sampler starts from a cyclic group: give one generator, not {group}")


def _tick_cost(target: Target, method: str) -> float:
    """Guess the microseconds of one proposal. Lengths come from this, not from a clock, to be repeatable."""
    p = target.p
    cost = (0.3 + p / 70 + (p / 70) ** 2) * (4 if method == "mcmc" else 1)
    if target.compiled or p <= 6:
        return cost
    return cost + (50 + p + p * p / 50) * (1 if target.plain is None else 30)


def _begin(
    problem: Problem,
    target: Target,
    method: str,
    seeds: list[np.random.SeedSequence],
    start: tuple[int, ...] | None,
) -> Search:
    p, streams = problem.p, [int(seed.generate_state(1, np.uint64)[0]) for seed in seeds[1:]]
    if method != "mcmc":
        first = start or tuple(range(p))
        first = permutations.least_generator(first) if method == "group-walk" else first
        return Search([Chain.at(first, stream) for stream in streams], VisitTable.empty(p), False)
    from numeric.search.optimize.starts import cyclic_starts

    # Each chain has guesses of its own, so that agreement between the chains means something.
    count = len(streams)
    guesses = cyclic_starts(problem, seeds[0], count * (16 if p <= 200 else 2))
    chains = [Chain.tempered(target, guesses[i::count], start, streams[i]) for i in range(count)]
    return Search(chains, VisitTable.empty(p), True)


def run_chains(
    problem: Problem, target: Target, method: str, settings: SearchSettings
) -> tuple[Search, bool]:
    """Return the finished search, and whether Ctrl-C ended it."""
    count, steps, budget = settings.chains or _CHAINS, settings.steps, settings.seconds or math.inf
    if count > _MOST_CHAINS or (steps or 0) > _MOST_STEPS:
        raise LimitError(f"a sampler runs at most {_MOST_CHAINS} chains of {_MOST_STEPS:.0e} steps")
    start = None if settings.start is None else _generator(settings.start)
    checkpoint = Checkpoint(problem, method, settings, chains=count)
    p, levels, cost = target.p, temperatures(target.p) if method == "mcmc" else 1, _tick_cost(target, method)
    if steps is None and settings.seconds is None:
        most = 100_000 if method == "mcmc" else 1_000_000
        steps = int(np.clip(float(f"{_DEFAULT_CHAIN / cost / levels:.1g}"), 200, most))
    end, warm_up = (tick_after(math.ceil(part * (steps or _MOST_STEPS)), p, levels) for part in (1, _WARM_UP))
    longest = int(np.clip(_PIECE / cost * min(1, _CHAINS / count), 50, 1 << 17))
    # One step compiles the kernels: outside the budget, and once for all the workers.
    extend(
        Piece(target, "permutation-walk", Chain.at(np.roll(range(p), 1).tolist(), 0), VisitTable.empty(p), 1)
    )
    began, pace = time.monotonic(), 0.0  # the pace is in seconds for a tick of all chains
    if checkpoint.state is None:
        search = _begin(problem, target, method, task_seeds(settings.rng, count + 1), start)
    else:
        search = Search.restored(checkpoint.state)
    began -= search.seconds
    with catch_interrupt() as interrupt, open_workers(settings.workers) as pool:
        while (tick := search.chains[0].tick) < end:
            left = budget - (time.monotonic() - began)
            if (interrupt.requested or left <= 0) and search.chains[0].trace.steps:
                break
            # Pieces start short, so that a small budget is kept and a first result is soon there.
            piece = min(longest, max(longest // 16, tick))
            if search.warming:
                piece = min(piece, max(warm_up // _ADAPTATIONS, longest // 16), max(1, warm_up - tick))
            if pace * piece > (allowed := min(max(left, budget / 100), budget / 20)):
                piece = int(allowed / pace) + 1
            before, stop = time.monotonic(), min(end, tick + piece)
            results = list(map_tasks(extend, search.pieces(target, method, stop), pool))
            now = time.monotonic()
            pace = (now - before) / (stop - tick) if tick else 0.0
            warm = stop < end and (stop >= warm_up or _WARM_UP * budget < now - began < budget)
            search = search.absorbing(target, results, max(settings.top, PROTECTED), warm)._replace(
                seconds=now - began
            )
            if checkpoint.due:
                checkpoint.save(search._asdict())
            if settings.progress is not None:
                settings.progress(min(1.0, max(stop / end, search.seconds / budget)))
    checkpoint.save(search._asdict())
    if settings.progress is not None and not interrupt.requested:
        settings.progress(1.0)
    return search, interrupt.requested and search.chains[0].tick < end
