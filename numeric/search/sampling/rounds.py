"""Run the chains of a sampler in rounds. Between two rounds they adapt, are saved, and can be stopped."""

from __future__ import annotations

import math
import time
from typing import Any, NamedTuple

import numpy as np

from numeric.randomness import Rng, task_seeds
from numeric.search.checkpoint import Checkpoint
from numeric.search.sampling.chains import Chain, Piece, Target, burst, extend, shared_groups, temperatures
from numeric.search.sampling.visit_table import VisitTable
from numeric.search.settings import SearchSettings
from numeric.symmetry.evidence import Problem
from symalg.errors import LimitError
from symalg.groups import permutations
from symalg.workers import map_tasks, open_workers

PROTECTED = 1000
"""This many of the most probable groups keep their exact counts, however long the run."""

_CHAINS, _MOST_CHAINS, MOST_STEPS = 4, 1000, 10**15
_WARM_UP, _ADAPTATIONS = 0.2, 10
_TABLE_ROWS, _TABLE_ENTRIES = 50_000, 4_000_000
# Rough microseconds: of one piece of a chain, and of a whole chain of the default length.
_PIECE, _DEFAULT_CHAIN = 2.5e5, 4e6

Start = tuple[int, ...] | None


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

    def saved(self) -> dict[str, Any]:
        """Return the search as a checkpoint holds it."""
        state = {"warming": self.warming, "seconds": self.seconds, "thinned": self.thinned}
        return {"chains": [chain.saved() for chain in self.chains], "table": self.table, **state}

    @classmethod
    def restored(cls, saved: dict[str, Any]) -> Search:
        """Return the search that was `saved`."""
        chains = [Chain.restored(chain) for chain in saved["chains"]]
        return cls(chains, VisitTable(*saved["table"]), saved["warming"], saved["seconds"], saved["thinned"])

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


def _tick_cost(target: Target, method: str) -> float:
    """Guess the microseconds of one proposal. Lengths come from this, not from a clock, to be repeatable."""
    p = target.p
    cost = (0.3 + p / 70 + (p / 70) ** 2) * (4 if method == "mcmc" else 1)
    if target.compiled or p <= 6:
        return cost
    return cost + (50 + p + p * p / 50) * (1 if target.plain is None else 30)


def _begin(problem: Problem, target: Target, method: str, rng: Rng, count: int, start: Start) -> Search:
    seeds = task_seeds(rng, count + 1)
    p, streams = problem.p, [int(seed.generate_state(1, np.uint64)[0]) for seed in seeds[1:]]
    if method != "mcmc":
        first = start or tuple(range(p))
        first = permutations.least_generator(first) if method == "group-walk" else first
        return Search([Chain.at(first, stream) for stream in streams], VisitTable.empty(p), False)
    from numeric.search.optimize.starts import cyclic_starts

    # Each chain has guesses of its own, so that agreement between the chains means something.
    guesses = cyclic_starts(problem, seeds[0], count * (16 if p <= 200 else 2))
    chains = [Chain.tempered(target, guesses[i::count], start, streams[i]) for i in range(count)]
    return Search(chains, VisitTable.empty(p), True)


def chain_count(settings: SearchSettings) -> int:
    """Return the number of chains. Raises `LimitError` for too many of them, or too many steps."""
    if (settings.chains or 0) > _MOST_CHAINS or (settings.steps or 0) > MOST_STEPS:
        raise LimitError(f"a sampler runs at most {_MOST_CHAINS} chains of {MOST_STEPS:.0e} steps")
    return settings.chains or _CHAINS


def run_chains(
    problem: Problem, target: Target, method: str, settings: SearchSettings
) -> tuple[Search, bool]:
    """Return the finished search, and whether Ctrl-C ended it."""
    count, steps = chain_count(settings), settings.steps
    budget = (settings.seconds or math.inf) * settings.share
    start = (settings.start_generators() or [None])[0]
    checkpoint = Checkpoint(problem, method, settings, chains=count)
    p, levels, cost = target.p, temperatures(target.p) if method == "mcmc" else 1, _tick_cost(target, method)
    if steps is None and settings.seconds is None:
        most = 100_000 if method == "mcmc" else 1_000_000
        steps = int(np.clip(float(f"{_DEFAULT_CHAIN / cost / levels:.1g}"), 200, most))
    # The ticks at which the coldest state has made the last step of the run, and of the warm-up.
    lasts = (divmod(math.ceil(part * (steps or MOST_STEPS)) - 1, burst(p)) for part in (1, _WARM_UP))
    end, warm_up = (sweeps * burst(p) * levels + rest + 1 for sweeps, rest in lasts)
    longest = int(np.clip(_PIECE / cost * min(1, _CHAINS / count), 50, 1 << 17))
    # One step compiles the kernels: outside the budget, and once for all the workers.
    cycle = Chain.at(np.roll(range(p), 1).tolist(), 0)
    extend(Piece(target, "permutation-walk", cycle, VisitTable.empty(p), 1))
    began, pace = time.monotonic(), 0.0  # the pace is in seconds for a tick of all chains
    if checkpoint.state is None:
        search = _begin(problem, target, method, settings.rng, count, start)
    else:
        search = Search.restored(checkpoint.state)
    began -= search.seconds
    with checkpoint.running(lambda: search.saved()) as interrupt, open_workers(settings.workers) as pool:
        while (tick := search.chains[0].tick) < end:
            left = budget - (time.monotonic() - began)
            if (interrupt.is_set() or left <= 0) and search.chains[0].trace.steps:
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
            search = search.absorbing(target, results, max(settings.top, PROTECTED), warm)
            search = search._replace(seconds=now - began)
            checkpoint.report(max(stop / end, search.seconds / budget))
    return search, interrupt.is_set() and search.chains[0].tick < end
