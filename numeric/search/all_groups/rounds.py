"""Run the chains in rounds. Between two rounds the graph of classes grows, and the search can be saved."""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from numeric.randomness import task_seeds
from numeric.search.all_groups.chains import Chain, Piece, extend
from numeric.search.all_groups.classes import Representative
from numeric.search.all_groups.graph import ClassGraph
from numeric.search.all_groups.screening import Screen
from numeric.search.all_groups.target import Models, Target
from numeric.search.checkpoint import Checkpoint
from numeric.search.sampling.rounds import MOST_STEPS, chain_count
from numeric.search.settings import SearchSettings
from numeric.symmetry.evidence import Problem
from symalg.errors import LimitError
from symalg.groups import Group
from symalg.groups.twins import symmetric_generators
from symalg.workers import Workers, map_tasks, open_workers

MAX_POINTS = 64
_LEVELS, _BRIDGES = 4, 12
# Models kept: by all chains, by each, from each run of the optimizer, and as origins of searches for edges.
_LIBRARY, _OWN_LIBRARY, _STARTS, _RECENT = 2000, 200, 10, 500
# Shares of the budget. The optimizer's is part of the warm-up, and an upper limit.
_WARM_UP, _AID = 0.4, 0.2
# Up to this many variables the chains find the best models as quickly as the optimizer would.
_UNAIDED = 7
# Rough microseconds: of a round, of a search for an edge, and of a chain of the default length.
_ROUND, _SEARCH, _DEFAULT_CHAIN = 4e5, 1000, 5e6


@dataclass(eq=False)
class Search:
    """The state between two rounds, which is what a checkpoint holds.

    Attributes:
        graph: The classes and edges.
        chains: The chains, all at one step.
        best: The best models that any chain has scored.
        steps: The steps of each chain, warm-up included.
        warming: Whether the warm-up is still going on.
        hits: The steps since then that were spent in the library of their round.
        log_exposure: The log of the sum, over those steps, of that library's unnormalized posterior.
        seconds: The time spent so far.
    """

    graph: ClassGraph
    chains: list[Chain]
    best: Models
    steps: int = 0
    warming: bool = True
    hits: int = 0
    log_exposure: float = -math.inf
    seconds: float = 0.0

    def saved(self) -> dict[str, Any]:
        """Return the search as a checkpoint holds it; chains and tables go by the position of each field."""
        return vars(self) | {"graph": self.graph.saved()}

    @classmethod
    def restored(cls, saved: dict[str, Any], p: int) -> Search:
        """Return the search that was `saved`."""
        graph, chains = ClassGraph.restored(saved["graph"], p), list(map(Chain.restored, saved["chains"]))
        fields: dict[str, Any] = saved | {"graph": graph, "chains": chains, "best": Models(*saved["best"])}
        return cls(**fields)

    def after(self, target: Target, steps: int, searches: int, kept: int, workers: Workers) -> Search:
        """Return the search one round later. Chains learn of one another's models only after the warm-up."""
        recent = Models.joined([chain.trace.take(slice(-_RECENT, None)) for chain in self.chains])
        current = Models.joined([chain.current for chain in self.chains])
        origins = Models.joined([recent, current, self.best.take(slice(_RECENT))])
        rng = np.random.default_rng(self.chains[0].stream)
        graph = self.graph.grown(Screen(target, recent), origins, searches, rng)
        # Distant classes may have no good route between them, but a hot chain can cross directly.
        for first, second in itertools.pairwise(rng.permutation(current.states)[:_BRIDGES]):
            graph.connect(first, second)
        target.include(graph.classes)
        moves, rows = graph.moves()
        shared = Models.joined([self.best, *(chain.found for chain in self.chains)]).best()
        pieces = [Piece(target, moves, c.found if self.warming else shared, c, steps) for c in self.chains]
        results = list(map_tasks(extend, pieces, workers))
        graph.trials[rows] += sum(result.trials for result in results)
        best = Models.joined([self.best, *(result.best for result in results)]).best(kept)
        chains = [result.chain for result in results]
        later = replace(self, graph=graph, chains=chains, best=best, steps=self.steps + steps)
        if self.warming:
            for i, (chain, scored, *_) in enumerate(results):
                found = Models.joined([chain.found, scored]).best(_OWN_LIBRARY)
                chains[i] = chain._replace(found=found)
        else:
            exposure = np.logaddexp.reduce(shared.scores) + math.log(steps * len(chains))
            later.log_exposure = float(np.logaddexp(self.log_exposure, exposure))
            later.hits += sum(result.hits for result in results)
        return later


def _begin(target: Target, settings: SearchSettings, count: int) -> Search:
    """Start the chains from the given group, or else in turn from no symmetry and from full symmetry."""
    p, graph = target.evidence.p, ClassGraph(target.evidence.p)
    given = [] if settings.start is None else [settings.start.generators]
    models, chains = _scored(graph, target, [*given, (), symmetric_generators([range(p)], p)]), []
    ladder = np.zeros((_LEVELS, 3))
    ladder[:, 0] = np.exp(-np.arange(_LEVELS) * min(0.8, 8 / p))
    for number, seed in enumerate(task_seeds(settings.rng, count)):
        current = models.take(np.full(_LEVELS, 0 if given else number % 2))
        stream = int(seed.generate_state(1, np.uint64)[0])
        chains.append(Chain(stream, current, ladder, models.best(), models.take(slice(0))))
    return Search(graph, chains, models.best())


def _scored(graph: ClassGraph, target: Target, groups: Sequence[Any]) -> Models:
    """Return the models of some lists of generators, after adding their classes."""
    located = [graph.locate(Representative.of(generators, graph.p)) for generators in groups]
    target.include(graph.classes)
    return target.scored(located)


def _optimized(problem: Problem, settings: SearchSettings) -> list[Any]:
    from numeric.search.optimize.optimizer import optimize

    groups = [found.group for found in optimize(problem, settings).candidates]
    return [group.generators for group in groups if isinstance(group, Group)]


def _aid(problem: Problem, target: Target, settings: SearchSettings, search: Search) -> Iterator[None]:
    """Move each chain to the best of its own run of the optimizer, so that agreement means something."""
    steps = min(2 * problem.p**2, (settings.steps or MOST_STEPS) // 100 + 1)
    seconds = settings.seconds and settings.seconds * settings.share * _AID / len(search.chains)
    plan = SearchSettings(steps=steps, seconds=seconds, top=_STARTS, model_prior=settings.model_prior)
    plans = [replace(plan, rng=chain.stream) for chain in search.chains]
    for number, groups in enumerate(map_tasks(partial(_optimized, problem), plans, settings.workers)):
        if groups:
            chain = search.chains[number]
            found = Models.joined([chain.found, _scored(search.graph, target, groups)]).best()
            search.chains[number] = chain._replace(current=found.take(np.zeros(_LEVELS, int)), found=found)
            search.best = Models.joined([search.best, found]).best()
        yield


def _step_cost(target: Target) -> float:
    """Guess the microseconds of one step. Lengths come from this, not from a clock, to be repeatable."""
    p = target.evidence.p
    cost = 0.25 + (p / 18) ** 2
    return _LEVELS * (cost if target.compiled or p <= 6 else cost + (500 if target.plain else 50))


def run_chains(problem: Problem, target: Target, settings: SearchSettings) -> tuple[Search, bool]:
    """Return the finished search, and whether Ctrl-C ended it."""
    p, count, budget = problem.p, chain_count(settings), (settings.seconds or math.inf) * settings.share
    if p > MAX_POINTS:
        raise LimitError(
            f"the sampler over all groups takes at most {MAX_POINTS} variables, not {p}; "
            "use the family cyclic, or the method optimize"
        )
    checkpoint, cost = Checkpoint(problem, "mcmc", settings, chains=count), _step_cost(target)
    default = max(int(float(f"{min(2e3 * p**3, _DEFAULT_CHAIN) / cost:.1g}")), 2000)
    end = settings.steps or (MOST_STEPS if settings.seconds else default)
    longest = max(int(_ROUND / cost / count), 16)
    if checkpoint.state is None:
        search = _begin(target, settings, count)
    else:
        search = Search.restored(checkpoint.state, p)
        target.include(search.graph.classes)
    # One step compiles the kernels: outside the budget, and once for all the workers.
    extend(Piece(target, search.graph.moves()[0], search.best, search.chains[0], 1))
    if aided := p > _UNAIDED and not search.steps:
        _optimized(problem, SearchSettings(steps=1, rng=0))
    began = time.monotonic() - search.seconds
    with checkpoint.running(lambda: search.saved()) as interrupt, open_workers(settings.workers) as pool:
        for _ in _aid(problem, target, replace(settings, workers=pool), search) if aided else ():
            if interrupt.is_set():
                break
        while search.steps < end:
            if (interrupt.is_set() or search.seconds >= budget) and search.chains[0].steps:
                break
            # Rounds start short, and the share of the searches for edges falls as the run goes on.
            steps = min(longest, max(longest // 64, search.steps // 8, 1), end // 20 + 1, end - search.steps)
            share = 3 / math.sqrt(1 + 2 * search.steps / longest)
            searches = min(math.ceil(share * steps * count * cost / _SEARCH) + 2 * p, 3 * p * p)
            later = search.after(target, steps, searches, max(settings.top, _LIBRARY), pool)
            later.seconds = time.monotonic() - began
            done = max(later.steps / end, later.seconds / budget)
            if later.warming and _WARM_UP <= done < 1:
                later.chains, later.warming = [chain.warmed() for chain in later.chains], False
            search = later
            checkpoint.report(done)
    return search, interrupt.is_set() and search.steps < end
