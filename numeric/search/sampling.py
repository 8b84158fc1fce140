"""Sample the posterior on cyclic groups: run chains piece by piece, save them, and report."""

from __future__ import annotations

import math
import time
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import numpy as np

from numeric.randomness import task_seeds
from numeric.search.chains import Chain, Target, extend, temperatures, tick_after
from numeric.search.checkpoint import Checkpoint, catch_interrupt
from numeric.search.cyclic_moves import EVIDENCE
from numeric.search.cyclic_scorer import TOLERANCE
from numeric.search.reliability import COMPARED, Mixing, evidence_doubts
from numeric.search.results import Candidate, SearchOutcome, Visits
from numeric.search.settings import SearchSettings
from numeric.search.visit_table import VisitTable
from numeric.symmetry.evidence import Problem
from symalg.errors import InputError, LimitError, PrecisionError
from symalg.groups import Group, permutations
from symalg.workers import map_tasks, open_workers

_CHAINS, _MOST_CHAINS, _MOST_STEPS = 4, 1000, 10**15
_WARM_UP, _ADAPTATIONS = 0.2, 10
_TABLE_ROWS, _TABLE_ENTRIES = 50_000, 4_000_000
# Rough microseconds: of one piece of a chain, and of a whole chain of the default length.
_PIECE, _DEFAULT_CHAIN = 2.5e5, 4e6


class _Search(NamedTuple):
    """The state between two rounds, which is what a checkpoint holds.

    Attributes:
        warm_up: The tick at which the warm-up ends; 0 once it has.
        thinned: Whether `table` has had to drop groups.
    """

    chains: list[Chain]
    table: VisitTable
    warm_up: int
    seconds: float = 0.0
    thinned: bool = False


def sample(problem: Problem, method: str, settings: SearchSettings) -> SearchOutcome:
    """Run "group-walk", "permutation-walk" or "mcmc", and say whether its probabilities can be trusted.

    Raises `InputError` for a start that is not cyclic or an unusable checkpoint, `LimitError` for too many
    chains or steps, and `PrecisionError` if the input does not determine the evidence.
    """
    if (settings.chains or 0) > _MOST_CHAINS or (settings.steps or 0) > _MOST_STEPS:
        raise LimitError(f"a sampler runs at most {_MOST_CHAINS} chains of {_MOST_STEPS:.0e} steps")
    if settings.start is not None:
        _generator(settings.start)
    settings = replace(settings, chains=settings.chains or _CHAINS)
    target = Target.of(problem.evidence, settings.model_prior)
    search, interrupted = _run(problem, target, method, settings)
    return _report(problem, target, method, settings, search, interrupted)


def _generator(group: Group) -> tuple[int, ...]:
    """Return a permutation with the coloring of `group`."""
    product = tuple(range(group.p))
    for generator in group.generators:
        product = permutations.compose(product, generator)
    for candidate in (product, *group.generators):
        if Group.from_images(group.p, [candidate]).coloring == group.coloring:
            return tuple(candidate)
    raise InputError(
        f"a sampler starts from a cyclic group: give one generator, not {'; '.join(group.cycles)}"
    )


def _tick_cost(target: Target, method: str) -> float:
    """Guess the microseconds of one proposal. Lengths come from this and not from a clock, to be repeatable."""
    p = target.p
    cost = (0.3 + p / 70 + (p / 70) ** 2) * (3 if method == "mcmc" else 1)
    if target.compiled or p <= 6:
        return cost
    return cost + (50 + p + p * p / 50) * (1 if target.plain is None else 30)


def _begin(problem: Problem, target: Target, method: str, settings: SearchSettings) -> list[Chain]:
    count, p = settings.chains or _CHAINS, problem.p
    seed, *seeds = task_seeds(settings.rng, count + 1)
    streams = [int(each.generate_state(1, np.uint64)[0]) for each in seeds]
    start = None if settings.start is None else _generator(settings.start)
    if method != "mcmc":
        first = start or tuple(range(p))
        return [
            Chain.at(permutations.least_generator(first) if method == "group-walk" else first, s)
            for s in streams
        ]
    from numeric.search.starts import cyclic_starts

    # No guess is shared, so that agreement between the chains means something.
    guesses = cyclic_starts(problem, seed, count * (8 if p <= 200 else 2))
    return [Chain.tempered(target, guesses[i::count], start, streams[i]) for i in range(count)]


def _run(problem: Problem, target: Target, method: str, settings: SearchSettings) -> tuple[_Search, bool]:
    """Return the finished search, and whether Ctrl-C ended it."""
    checkpoint, began = Checkpoint(problem, method, settings, chains=settings.chains), time.monotonic()
    levels, cost = temperatures(target.p) if method == "mcmc" else 1, _tick_cost(target, method)
    steps, budget = settings.steps, settings.seconds or math.inf
    if steps is None and settings.seconds is None:
        most = 100_000 if method == "mcmc" else 1_000_000
        steps = int(np.clip(float(f"{_DEFAULT_CHAIN / cost / levels:.1g}"), 200, most))
    end = tick_after(steps or _MOST_STEPS, target.p, levels)
    if checkpoint.state is None:
        warm = int(_WARM_UP * (steps or _MOST_STEPS)) if method == "mcmc" else 0
        warm_up = tick_after(warm, target.p, levels) if warm else 0
        search = _Search(_begin(problem, target, method, settings), VisitTable.empty(target.p), warm_up)
    else:
        search = _Search(**checkpoint.state)
        search = search._replace(
            chains=list(map(Chain.restored, search.chains)), table=VisitTable(*search.table)
        )
        began -= search.seconds
    longest = int(np.clip(_PIECE / cost * min(1, _CHAINS / len(search.chains)), 50, 1 << 17))
    pace = 0.0  # seconds per tick of all chains
    with catch_interrupt() as interrupt, open_workers(settings.workers) as pool:
        while (tick := search.chains[0].tick) < end:
            left = budget - (time.monotonic() - began)
            if (interrupt.requested or left <= 0) and search.chains[0].trace.steps:
                break
            # Pieces start short, so that a small budget is kept and a first result is soon there.
            piece = min(longest, max(longest // 16, tick))
            if search.warm_up:
                piece = min(piece, max(search.warm_up // _ADAPTATIONS, longest // 16), search.warm_up - tick)
            if pace * piece > (allowed := min(max(left, budget / 100), budget / 20)):
                piece = int(allowed / pace) + 1
            before, stop = time.monotonic(), min(end, tick + piece)
            tasks = [(target, method, chain, stop) for chain in search.chains]
            results = list(map_tasks(extend, tasks, pool))
            now = time.monotonic()
            pace = (now - before) / (stop - tick) if tick else 0.0
            warm = stop < end and (stop >= search.warm_up or _WARM_UP * budget < now - began < budget)
            search = _absorb(search, results, max(settings.top, COMPARED), warm)._replace(seconds=now - began)
            if checkpoint.due:
                checkpoint.save(search._asdict())
            if settings.progress is not None:
                settings.progress(min(1.0, max(stop / end, search.seconds / budget)))
    checkpoint.save(search._asdict())
    if settings.progress is not None and not interrupt.requested:
        settings.progress(1.0)
    return search, interrupt.requested and search.chains[0].tick < end


def _absorb(search: _Search, results: list[tuple[Chain, VisitTable]], protected: int, warm: bool) -> _Search:
    """Add a round's visits. During the warm-up also adapt the chains, and end it if they are `warm`."""
    chains = [chain.adapted(visited) if search.warm_up else chain for chain, visited in results]
    table = VisitTable.merged([search.table, *(visited for _, visited in results)])
    if search.warm_up and warm:
        return _Search([chain.forgetting() for chain in chains], table.best(protected).unweighted(), 0)
    room = min(_TABLE_ROWS, _TABLE_ENTRIES // table.rows.shape[1])
    if len(table.keys) > protected + room:
        table = table.thinned(protected, room // 2, np.random.default_rng(chains[0].stream))
        search = search._replace(thinned=True)
    return search._replace(chains=chains, table=table)


def _doubts(problem: Problem, target: Target, method: str, search: _Search, mixing: Mixing) -> list[str]:
    doubts = ["the run ended during its warm-up"] if search.warm_up else []
    if method != "mcmc" and any(chain.blocked for chain in search.chains):
        doubts.append("the model prior excludes models, which can cut a walk off from others")
    doubts += mixing.doubts()
    known = [search.table, *(chain.starts for chain in search.chains)]
    if not doubts and method != "mcmc":
        # A short run of the better sampler looks for modes that every walk has missed.
        chain = search.chains[0]
        steps = int(np.clip(chain.tick // 100, 100, 5000))
        scout = SearchSettings(
            family="cyclic", steps=steps, chains=2, rng=chain.stream, model_prior=target.prior
        )
        known.append(_run(problem, target, "mcmc", scout)[0].table.best(COMPARED).unweighted())
    return doubts or evidence_doubts(VisitTable.merged(known))


def _report(
    problem: Problem,
    target: Target,
    method: str,
    settings: SearchSettings,
    search: _Search,
    interrupted: bool,
) -> SearchOutcome:
    chains, table = search.chains, search.table
    total, steps = table.weights.sum(), sum(chain.trace.steps for chain in chains)
    scored = sum(chain.scored for chain in chains) + len(chains)
    if not len(table.keys):
        return SearchOutcome([], scored, interrupted=interrupted)
    offset, best = 0.0 if target.plain is None else problem.evidence.baseline[0], table.best(settings.top)
    candidates = [
        Candidate(Group.from_images(target.p, [row]), offset + log, weight / total if total else None)
        for row, log, weight in zip(
            best.rows.tolist(), best.logs[:, EVIDENCE].tolist(), best.weights.tolist(), strict=True
        )
    ]
    if target.plain is None:
        gap = abs(candidates[0].log_evidence - problem.log_evidence(candidates[0].group))
        if not gap <= TOLERANCE:
            raise PrecisionError(f"rounding moved the best model's log evidence by {gap:.2g}; use a larger D")
    mixing = Mixing.of([chain.trace for chain in chains], table, reweighted=method == "permutation-walk")
    doubts = _doubts(problem, target, method, search, mixing)
    diagnostics: dict[str, Any] = {
        "reliable": not doubts,
        "doubts": doubts,
        **asdict(mixing),
        "chains": len(chains),
        "steps": chains[0].trace.steps,
        "acceptance_rate": sum(chain.accepted for chain in chains) / max(steps, 1),
        "acceptance_rates": [chain.accepted / max(chain.trace.steps, 1) for chain in chains],
        "effective_steps": sum(chain.effective[0] for chain in chains),
        "effective_accepted_steps": sum(chain.effective[1] for chain in chains),
        "models_visited": None if search.thinned else int(np.count_nonzero(table.weights)),
    }
    if method == "mcmc":
        diagnostics["inverse_temperatures"] = [chain.ladder[:, 0].tolist() for chain in chains]
        diagnostics["swap_rates"] = [
            (c.ladder[:-1, 1] / np.maximum(c.ladder[:-1, 2], 1)).tolist() for c in chains
        ]
    traces = [offset + chain.trace.logs[:, EVIDENCE] for chain in chains]
    visits = Visits(table.rows, table.weights) if total else None
    return SearchOutcome(
        candidates, scored, diagnostics, traces, _notes(target, method, diagnostics), interrupted, visits
    )


def _notes(target: Target, method: str, found: dict[str, Any]) -> list[str]:
    kept = " after the warm-up" if method == "mcmc" else ""
    weighted = f", {found['effective_steps']:,.0f} effective steps" if method == "permutation-walk" else ""
    notes = [
        f"{found['chains']} × {found['steps']:,} steps{kept}, {found['acceptance_rate']:.2%} accepted{weighted}; "
        f"R-hat {found['r_hat']:.3f}, effective sample size {found['effective_size']:,.0f}."
    ]
    if found["doubts"]:
        remedy = "more steps" if method == "mcmc" else "more steps or the method mcmc"
        notes.append(f"These probabilities cannot be trusted: {'; '.join(found['doubts'])}.")
        notes.append(f"Each evidence is right, but better models may exist. Try {remedy}, or optimize.")
    else:
        notes.append(
            f"The probabilities have standard errors up to {found['standard_error']:.1g}, "
            "unless there is a mode that no chain found."
        )
    if target.plain is not None:
        notes.append(
            "The compiled scorer is not precise enough for these data, so the slow evaluator was used."
        )
    return notes
