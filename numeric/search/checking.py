"""Give the check of a ranking its searches and its tests."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from numeric.approximate.chance import removed
from numeric.approximate.check import Checker, Samples
from numeric.approximate.testing import symmetry_test
from numeric.approximate.verdict import Check
from numeric.models.diagnostics import heavy_tailed
from numeric.search.given import score_model
from numeric.search.methods import run_method
from numeric.search.outcome import Hypothesis, SearchOutcome
from numeric.search.ranking import RankedModel, ranked_models
from numeric.search.settings import SearchSettings
from numeric.symmetry.evidence import Problem
from symalg.errors import SymalgWarning
from symalg.groups import Action, Group

SEARCH_SHARE = 0.7
"""The part of a time budget that goes to the ranking when it is checked."""

_DEFAULT_SECONDS = 30.0
# However small the budget, the check may take this long: it is all that a small problem needs.
_GRACE_SECONDS = 5.0
# Up to this many variables, scoring every model takes less than any search.
_FEW_VARIABLES = 6
_KEPT = 32
_HEAVY = (
    "The rows have heavy tails or outliers. The check allows for that, but the evidence takes them as "
    "Gaussian, so a few rows may decide the ranking, and its probabilities are too sure."
)


@dataclass
class _Searches:
    """The searches behind the check of one ranking; `doubts` collects what they show about that ranking."""

    problem: Problem
    method: str
    settings: SearchSettings
    deadline: float
    heavy: bool
    doubts: list[str] = field(default_factory=list)

    def _log_odds(self, model: Hypothesis) -> float:
        factor = model.log_bayes_factor if isinstance(model, RankedModel) else None
        factor = score_model(self.problem.evidence, model)[1] if factor is None else factor
        return factor + model.log_weight(self.settings.model_prior)

    def _again(self, samples: Samples, method: str, share: float = 1) -> Iterator[Hypothesis]:
        """Run a method with the same D, a fixed seed, and nothing learned from all rows."""
        problem = Problem(samples, self.problem.delta, self.problem.scales)
        settings = replace(
            self.settings, rng=0, start=None, checkpoint=None, progress=None, top=_KEPT, share=share
        )
        outcome = run_method(problem, method, settings)
        if outcome.interrupted:
            raise KeyboardInterrupt
        yield from ranked_models(problem, outcome, settings)

    def _robust(self, samples: Samples) -> Iterator[Action]:
        """Yield the best near symmetry of heavy-tailed rows: one outlier can take all its evidence away."""
        if self.heavy:
            from numeric.approximate.near import near_symmetries

            group = near_symmetries(samples)[0].group
            if self.settings.family != "cyclic" or len(group.cycles) == 1:
                yield group

    def _quick(self, samples: Samples) -> Iterator[Hypothesis]:
        """Yield the best of all models if they are few, and else the near symmetries."""
        if self.problem.p <= _FEW_VARIABLES and self.method != "approximate":
            yield from self._again(samples, "exhaustive")
        else:
            from numeric.approximate.near import near_symmetries

            yield from (Hypothesis(near.group) for near in near_symmetries(samples)[:_KEPT])

    def on_part(self, samples: Samples) -> Iterator[Action]:
        """Yield what quick searches find in some of the rows, and then what the ranking's own method does."""
        yield from (model.group for model in self._quick(samples))
        if self.problem.p <= _FEW_VARIABLES:
            yield from self._robust(samples)
        elif self.method != "approximate":
            # A search without a time limit keeps its steps, and so its result.
            left = max(0.6 * (self.deadline - time.time()), 1e-3)
            budget = self.settings.seconds or _DEFAULT_SECONDS
            share = min(left / budget, 1 - SEARCH_SHARE) if self.deadline < math.inf else 1
            yield from (model.group for model in self._again(samples, self.method, share=share))

    def on_all(self, models: Sequence[RankedModel]) -> Iterator[Action]:
        """Yield the best model, and then by evidence all at hand that have more than no symmetry has.

        Evidence overshoots a true symmetry, so the best model's subgroups are among them.
        """
        yield (best := models[0]).group
        near = self.method == "approximate"
        if near and removed(best.group):
            return
        others: list[Hypothesis] = [*models[1:], *self._quick(self.problem.samples)]
        if isinstance(best.group, Group) and len(generators := best.group.generators[:8]) > 1:
            parts = [[one] for one in generators] + [set(generators) - {one} for one in generators]
            others += [Hypothesis(Group.from_images(best.group.p, sorted(part))) for part in parts]
        if self.settings.family == "cyclic":
            others = [model for model in others if len(model.group.cycles) == 1]
        odds = [(self._log_odds(model), model) for model in {m.key: m for m in reversed(others)}.values()]
        odds.sort(key=lambda pair: -pair[0])
        if not near and odds and odds[0][0] > self._log_odds(best) + 1e-3:
            self.doubts.append("an independent search found a model with more evidence")
        floor = self._log_odds(Hypothesis(Group.from_images(best.group.p, [])))
        yield from (model.group for log, model in odds if log > floor)
        yield from self._robust(self.problem.samples)


def check_ranking(
    problem: Problem,
    models: Sequence[RankedModel],
    outcome: SearchOutcome,
    method: str,
    settings: SearchSettings,
    *,
    given: bool,
    began: float,
) -> Check:
    """Check the `models` that a method ranked; the search began at the `time.time()` of `began`."""
    timed = method != "exhaustive" and (settings.seconds or (method == "optimize" and not settings.steps))
    budget = settings.seconds or _DEFAULT_SECONDS
    left = max(began + budget - time.time(), (1 - SEARCH_SHARE) * budget)
    deadline = time.time() + left if timed else math.inf
    heavy, doubts = any(map(heavy_tailed, problem.samples)), list(outcome.diagnostics.get("doubts", []))
    searches = _Searches(problem, method, settings, deadline, heavy, doubts)
    ranked: Iterable[Action] = searches.on_all(models)
    if given:
        everything = replace(settings, top=len(outcome.candidates))
        ranked = [model.group for model in ranked_models(problem, outcome, everything)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SymalgWarning)
        checker = Checker(
            problem.samples,
            partial(symmetry_test, heavy=heavy, workers=settings.workers),
            None if given else searches.on_part,
            -math.inf if outcome.interrupted else max(deadline, time.time() + _GRACE_SECONDS),
            settings.workers,
        )
        check = checker.run(ranked, searches.doubts)
    return replace(check, notes=(*check.notes, _HEAVY)) if heavy else check
