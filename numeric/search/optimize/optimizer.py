"""Search for the model with the most evidence, over cyclic groups or over all groups.

The work is a stream of short episodes (`episodes`). Each is planned from the results of all but the last
few before it, whoever runs them, so the number of workers changes the speed and not the path.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterator

import numpy as np
from threadpoolctl import threadpool_limits

from numeric.randomness import as_generator
from numeric.search.checkpoint import Checkpoint
from numeric.search.optimize.episodes import Episode, Found, record, run_episode
from numeric.search.optimize.landscape import ColoredGroup, Landscape
from numeric.search.optimize.matching import compile_kernels
from numeric.search.optimize.moves_on_groups import EXACT_LIMIT
from numeric.search.optimize.population import Population
from numeric.search.optimize.runs import Runs
from numeric.search.outcome import Candidate, SearchOutcome
from numeric.search.settings import SearchSettings
from numeric.symmetry.evidence import Problem
from symalg.groups import Group
from symalg.groups.permutations import least_generator
from symalg.groups.twins import symmetric_generators
from symalg.workers import map_tasks, open_workers

_DEFAULT_SECONDS = 30.0
_TRACE_POINTS = 500
# This many runs must agree. Runs can share a false optimum, so the best model must also have stood for so
# many moves for each variable (2p if fewer); without agreement, for each pair.
_AGREEING, _CONFIRMED_MOVES, _STALLED_MOVES = 3, 30, 20
# A budget that the user has named is given up this many times more slowly.
_PERSISTENCE = 5
_SETTLED = ("agreement", "stalled")  # These leave the pending episodes undone.
_SINGLE_THREAD = 300
# Scoring a reported model accurately takes about as long as this many of the search's own scores.
_RESCORING_COST = 5
# It gets at most this share of a time budget, or else a second.
_RESCORING_SHARE = 0.25
_UNCONFIRMED = "the search ended before a second run could confirm its best model"
_FOUND_LATE = "The best model was found late in the search, so a larger budget may well improve it."


def optimize(problem: Problem, settings: SearchSettings) -> SearchOutcome:
    """Return the best models found within `settings.seconds` or `settings.steps`, by default in 30 s.

    Models are ranked by evidence times prior weight, and carry no probabilities. Without `steps` the
    search ends early once independent runs agree, or it has long stopped improving. Raises `InputError`
    for a start outside the family, or a checkpoint of another search.
    """
    checkpoint = Checkpoint(problem, "optimize", settings, chains=settings.chains)
    search = Optimizer(problem, settings, checkpoint)
    # Threads slow small matrices down, and their sums would round otherwise than in a worker.
    threads = 1 if settings.steps or problem.p <= _SINGLE_THREAD else None
    with checkpoint.running(search.runs.saved) as interrupt, threadpool_limits(threads):
        for fraction in search.run():
            checkpoint.report(fraction)
            if interrupt.is_set():
                break
    return search.outcome("interrupt" if interrupt.is_set() else search.reason_to_stop() or "seconds")


class Optimizer:
    """A search in progress, new or resumed."""

    def __init__(
        self, problem: Problem, settings: SearchSettings, checkpoint: Checkpoint | None = None
    ) -> None:
        p = problem.p
        self.settings, self.cyclic = settings, settings.family == "cyclic"
        start = settings.start_generators()
        compile_kernels(p)
        began = time.time()
        self.landscape = Landscape.of(problem, settings.model_prior)
        self.width = settings.chains or (8 if p <= 30 else 4 if p <= 300 else 2)
        # Short episodes keep a large problem responsive to Ctrl-C and to its own results.
        self.episode_steps = min(max(int(3e5 / p**2), 3), 200)
        scoring = time.time()
        trivial = self._record(np.arange(p))
        scoring = time.time() - scoring
        known = [trivial]
        if not self.cyclic and p > 1:
            known.append(self._record(np.array(symmetric_generators([range(p)], p))))
        if checkpoint is not None and checkpoint.state is not None:
            self.runs = Runs.restored(checkpoint.state, settings.top, known)
        else:
            entropy = as_generator(settings.rng).integers(2**63, size=2).tolist()
            self.runs = Runs(entropy, Population.knowing(known, settings.top, len(problem.samples)), known)
            if start is not None:
                self.runs.main.admit([first := self._record(np.array(start))])
                self.runs.add_plan(min(self.episode_steps, settings.steps or 200), first)
        self.population, self.began = self.runs.main, began - self.runs.seconds
        self.seconds = settings.share * (
            settings.seconds or (math.inf if settings.steps else _DEFAULT_SECONDS)
        )
        each = _RESCORING_COST * scoring + 1e-9
        self.reported = max(int(min(max(_RESCORING_SHARE * self.seconds, 1) / each, settings.top)), 1)
        self.deadline = self.began + max(self.seconds - self.reported * each, self.seconds / 2)

    def _record(self, generators: np.ndarray) -> Found:
        return record(self.landscape, ColoredGroup(generators), np.random.default_rng(0))

    def _steps_allowed(self) -> int:
        """Return the step budget; without one, the count at which the search gives up."""
        p, last = self.landscape.p, self.population.improved_at
        patience = _STALLED_MOVES * p * p
        if self.runs.agreeing >= _AGREEING:
            patience = p * min(2 * p, _CONFIRMED_MOVES)
        patience *= 1 if self.settings.seconds is None else _PERSISTENCE
        return self.settings.steps or last + max(patience, last)

    def reason_to_stop(self) -> str | None:
        """Return "steps", "agreement", "stalled" or "seconds", or None if the search goes on."""
        if self.landscape.p == 1:
            return "stalled"
        if self.population.steps < self._steps_allowed():
            return "seconds" if time.time() >= self.deadline else None
        return (
            "steps" if self.settings.steps else "agreement" if self.runs.agreeing >= _AGREEING else "stalled"
        )

    def _plan_ahead(self) -> None:
        while len(self.runs.pending) < self.width and self.reason_to_stop() is None:
            promised = self.population.steps + sum(plan.steps for plan in self.runs.pending)
            steps = min(self.episode_steps, (self.settings.steps or math.inf) - promised)
            if steps <= 0:
                return
            self.runs.add_plan(int(steps))

    def _episodes(self) -> Iterator[Episode]:
        last = -1
        while plan := next((plan for plan in self.runs.pending if plan.number > last), None):
            last = plan.number
            seed = (*self.runs.entropy, last, 1)
            yield Episode(self.landscape, self.cyclic, self.population.trivial, plan, seed, self.deadline)

    def run(self) -> Iterator[float]:
        """Search, and yield the fraction done after each episode."""
        runs, done = self.runs, 0.0
        self._plan_ahead()
        with open_workers(self.settings.workers) as workers:
            while runs.pending and self.reason_to_stop() not in _SETTLED:
                for result in map_tasks(run_episode, self._episodes(), workers, lookahead=self.width):
                    runs.absorb(result)
                    runs.seconds = time.time() - self.began
                    self._plan_ahead()
                    done = max(done, runs.seconds / self.seconds, runs.main.steps / self._steps_allowed())
                    yield min(done, 1.0)
                    if self.reason_to_stop() in _SETTLED:
                        return

    def _group(self, found: Found) -> Group:
        """Return the group in its usual form: by its least generator, or as the largest with its coloring."""
        p, generators = self.landscape.p, found.generators.tolist()
        if self.cyclic:
            return Group.from_images(p, map(least_generator, generators))
        group = Group.from_images(p, generators)
        return group.closure() if p <= EXACT_LIMIT else group

    def outcome(self, reason: str) -> SearchOutcome:
        """Return the result so far of a search that stopped for this reason."""
        population = self.population
        leaders = [found for found in population.leaders if found.score.objective > -math.inf]
        steps, evidences = np.array(population.improvements).T
        marks = np.linspace(0, population.steps, min(population.steps + 1, _TRACE_POINTS))
        notes = ["These are the best models found. A search cannot prove that none is better."]
        runs, agreeing, doubts = len(self.runs.reached), self.runs.agreeing, []
        if runs > 1:
            notes.append(f"{agreeing} of {runs} independent runs reached the best model, or one as good.")
        if agreeing == 1 and self.landscape.p > 1:
            doubts = ["independent runs of the search disagree" if runs > 1 else _UNCONFIRMED]
        if reason in ("seconds", "steps") and steps[-1] >= population.steps / 2:
            notes.append(_FOUND_LATE)
        if len(leaders) > self.reported:
            leaders = leaders[: self.reported]
            notes.append(f"The time budget allowed only the best {self.reported} to be scored accurately.")
        if reason == "interrupt":
            notes.append("The search was interrupted.")
        return SearchOutcome(
            [Candidate(self._group(found), found.score.log_evidence) for found in leaders],
            population.scored,
            {"steps": population.steps, "best_found_at_step": int(steps[-1]), "stopped_by": reason}
            | {"runs": runs, "runs_agreeing": agreeing, "doubts": doubts},
            [evidences[np.searchsorted(steps, marks, side="right") - 1]],
            notes,
            interrupted=reason == "interrupt",
        )
