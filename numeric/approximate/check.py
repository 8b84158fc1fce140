"""Decide whether to believe a ranking of symmetries.

Evidence rewards every parameter removed, true or not, so the best model is tested against no symmetry. The
models that this test does not reject form a confidence set for the truth, and so a rejection is valid even
on the rows that chose the model. A pass there proves nothing. A searched group must therefore also be
confirmed. It must be more than the closest few of many similar variables (`chance`). And the search runs
again on two thirds of the rows: some group that it finds must contain this one, and pass the test on the
last third. Nothing here is random but by fixed seeds.
"""

from __future__ import annotations

import contextlib
import itertools
import math
import time
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from numeric.approximate.chance import has_few_rows, may_be_chance, removed
from numeric.approximate.folds import shuffled, thirds
from numeric.approximate.robust import robust_scatter
from numeric.approximate.testing import LEVEL, Tested, chi2_quantile, detectable_ratio
from numeric.approximate.verdict import Check
from numeric.io import Sample
from numeric.models.diagnostics import serially_dependent
from symalg.arrays import Floats
from symalg.errors import SymalgError
from symalg.groups import Action, Group
from symalg.workers import Workers

Samples = tuple[Sample, ...]

# The least number of observations in a sample: for a test, and for holding a third of them out.
_TO_TEST, _TO_SPLIT = 4, 6
# A test that would miss variances this many times too large is called weak. One that would miss even the
# second ratio passes much of what a search finds in rows with no symmetry, and so confirms nothing.
_WEAK, _BLIND = 3, 10
_GIVEN_TRIED = 3
# A true group has passed one test already, and should seldom be lost to the second.
_HELD_OUT_LEVEL = 0.01
_DEPENDENT = "The rows are serially dependent, so the test often refutes a true symmetry: thin them to tell."


def _effective_n(sample: Sample) -> float:
    """Return the n behind a test's power. Gaps drawn under the null dilute a departure in their column."""
    seen = 1.0 if sample.rows is None else np.isfinite(sample.rows).mean(axis=0).min()
    return min(sample.n, sample.count * float(seen) ** 2)


class Checker:
    """The check of one ranking. It knows no search, and so serves every kind.

    Args:
        samples: The data.
        test: Tests a symmetry against none, on these samples or on a part of them.
        search: Yields the groups that it finds in a part of the samples, best first. None if the groups were
            given, and so need no confirmation.
        deadline: The `time.time()` after which no further step begins. On a busy machine the check goes on
            until it has had that much processor time, so that the load does not decide the verdict.
        workers: For the folds of the shrinkage estimates.
    """

    def __init__(
        self,
        samples: Sequence[Sample],
        test: Callable[[Samples, Action], Tested],
        search: Callable[[Samples], Iterable[Action]] | None = None,
        deadline: float = math.inf,
        workers: Workers = 1,
    ) -> None:
        self.samples, self.dependent = tuple(map(shuffled, samples)), any(map(serially_dependent, samples))
        self.test, self.search, self.deadline, self.workers = test, search, deadline, workers
        self.p, self.n = samples[0].p, sum(sample.n for sample in samples)
        self.count, self.fewest = sum(s.count for s in samples), min(s.count for s in samples)
        self.incomplete = any(sample.incomplete for sample in samples)
        self.none = Group.from_images(self.p, [])
        self._tests: dict[Hashable, Tested] = {}
        self._allowance = time.process_time() + deadline - time.time()
        self._doubted: set[Hashable] = set()

    def _keep_time(self) -> None:
        if time.time() > self.deadline and time.process_time() > self._allowance:
            raise TimeoutError

    def _tested(self, group: Action) -> Tested:
        if group.key not in self._tests:
            self._tests[group.key] = self.test(self.samples, group)
        return self._tests[group.key]

    @cached_property
    def _scatters(self) -> list[Floats]:
        return [robust_scatter(sample) for sample in self.samples]

    def _is_hopeless(self, group: Action) -> bool:
        """Tell whether a robust likelihood ratio is so large that a costly test can be spared."""
        if any(_effective_n(sample) < 3 * self.p for sample in self.samples):
            return False
        signs, logs = np.linalg.slogdet(np.array([self._scatters, [*map(group.project, self._scatters)]]))
        if signs.min() <= 0:
            return False
        statistic = (logs[1] - logs[0]) @ [_effective_n(sample) - self.p / 2 for sample in self.samples]
        return bool(statistic > 1.25 * chi2_quantile(len(self.samples) * removed(group), 1e-3))

    def _stands(self, group: Action) -> bool:
        if group.key not in self._tests:
            self._keep_time()
            if not removed(group) or (self.search is not None and self._is_hopeless(group)):
                return False
        return removed(group) > 0 and self._tested(group).p_value >= LEVEL

    def _confirmed(self, ranked: Iterable[Action]) -> tuple[Action, Tested | None] | None:
        """Return the first group that stands and needs no confirmation, or has it; with its held-out test."""
        found: Iterator[Action] | None = None
        for group in filter(self._stands, ranked):
            if self.search is None:
                return group, None
            if may_be_chance(self.samples, group, self._tested(group).p_value):
                self._doubted.add(group.key)
                continue
            if found is None:
                training, held = zip(*(next(thirds(sample)) for sample in self.samples), strict=True)
                found = iter(self.search(training))
            found, others = itertools.tee(found)
            for other in filter(self._stands, (other for other in others if other.is_submodel_of(group))):
                if (tested := self.test(held, other)).p_value >= _HELD_OUT_LEVEL:
                    return group, tested
                self._doubted.add(group.key)
        return None

    def _approximate(self, ranked: Iterable[Action], least: int) -> tuple[Action, float] | None:
        """Return a group that removes at `least` so many parameters and helps prediction, with its weight."""
        from numeric.approximate.prediction import Prediction

        prediction = Prediction(self.samples, self.workers, self._keep_time)
        if self.search is not None:
            return prediction.searched(least)
        groups = itertools.islice(filter(removed, ranked), _GIVEN_TRIED)
        return next(((group, weight) for group in groups if (weight := prediction.weight([group] * 3))), None)

    def _words(self, group: Action) -> str:
        return f'the symmetry "{group.describe(self.samples[0].names)}"'

    def _detectable(self, group: Action) -> float:
        """Return the ratio of two tied variances that the test of this group would show."""
        samples, n = len(self.samples), sum(map(_effective_n, self.samples))
        return detectable_ratio(samples * removed(group), n / samples) if self.n > self.p else math.inf

    def _consistent(self, group: Action, held: Tested | None) -> Check:
        tested, ratio = self._tested(group), self._detectable(group)
        text = f"{self._words(group)} is consistent with the data ({tested})"
        if ratio > _WEAK:
            rows = "incomplete rows" if self.incomplete else "rows"
            text += f", though {self.count} {rows} are too few to show any but a large departure"
        factor = f"up to {ratio:.2g}" if ratio < _BLIND else f"{_BLIND} or more"
        notes = [f"The {tested.method} test could miss tied variances that differ by a factor of {factor}."]
        if held is not None:
            drawn = any(sample.rows is None for sample in self.samples)
            rows = "Gaussian rows drawn to match the matrix" if drawn else "the rows"
            notes.append(f"Two thirds of {rows} show this symmetry too, and the last third gives {held}.")
        return Check("consistent", group, text, tested.p_value, None, held and held.p_value, notes=(*notes,))

    def _decide(self, best: Action, ranked: Iterable[Action], fault: str) -> Check:
        found, near = self._confirmed(ranked), None
        if found is not None and self.search is not None and self._detectable(found[0]) >= _BLIND:
            rows = f"{self.count}{', with gaps' * self.incomplete}"
            return Check(None, self.none, f"there are too few rows ({rows}) to tell: {fault}")
        if found is not None and found[0].key == best.key:
            return self._consistent(*found)
        if self.fewest >= _TO_SPLIT and (found is None or self.search is not None):
            # Beside a symmetry that stands, only a much larger one is news.
            with contextlib.suppress(*[TimeoutError] * (found is not None)):
                near = self._approximate(ranked, 1 if found is None else 3 * removed(found[0]))
        if found is not None:
            check = self._consistent(*found)
            notes = [f'The supported group is "{check.group}".']
            notes += [f'The larger group "{near[0]}" holds approximately.'] if near else []
            return replace(check, sentence=f"{fault}, but {check.sentence}", notes=(*check.notes, *notes))
        if near is None and self.search is not None and self._stands(best):
            if has_few_rows(self.samples):
                return Check(None, self.none, f"there are too few rows ({self.count}) to tell: {fault}")
            if best.key not in self._doubted:
                text = "the best model is not refuted, but a search of two thirds of the rows did not find it"
                return Check(None, self.none, f"{text}, so it may fit by coincidence")
        if near is None:
            tried = "no symmetry" if self.search else "no given symmetry"
            return Check("unsupported", self.none, f"{tried} is supported: {fault}")
        (group, weight), tested = near, self._tested(near[0])
        doubt = "the data refute it as exact" if tested.p_value < LEVEL else "it is not confirmed as exact"
        text = (
            f"{self._words(group)} holds approximately: {doubt} ({tested}), but it helps to predict new rows"
        )
        notes = [] if group.key == best.key else [f"It is not the first below: {fault}."]
        notes.append(f'Shrinkage gives it the weight {weight:.2f}: use fit --shrink --group "{group}".')
        return Check("approximate", group, text, tested.p_value, weight=weight, notes=(*notes,))

    def run(self, ranked: Iterable[Action], doubts: Sequence[str] = ()) -> Check:
        """Return the verdict.

        Args:
            ranked: The best model's group, and then those to fall back on, which are drawn only as needed.
            doubts: Clauses on what is amiss with the search. They are read last, and the first is quoted.
        """
        rest = iter(ranked)
        best, tested, refuted, fault = next(rest), None, False, "the model without symmetry ranks first"
        ranked = itertools.chain([best], rest) if self.search else [best, *rest]
        try:
            if self.fewest >= _TO_TEST and removed(best):
                refuted = (tested := self._tested(best)).p_value < LEVEL
                fault = "the best model " + (
                    f"is refuted ({tested})" if refuted else "may fit by coincidence"
                )
            if self.p == 1:
                check = Check(None, self.none, "one variable has no symmetry to check")
            elif self.search is None and not any(map(removed, ranked)):
                check = Check(None, self.none, "no symmetry was given, so there is none to check")
            elif self.fewest < (_TO_SPLIT if self.search else _TO_TEST) or (
                self.search and self.n <= max(self.p, 7)
            ):
                count = f"{self.fewest}{' in one sample' * (len(self.samples) > 1)}"
                text = f"there are too few rows ({count}) to tell whether a symmetry holds"
                check = Check(None, self.none, text + f", and {fault}" * refuted)
            else:
                check = self._decide(best, ranked, fault)
        except (TimeoutError, KeyboardInterrupt, SymalgError) as error:
            late = "it ran out of time (see --seconds)" if self.deadline > -math.inf else "it was interrupted"
            cause = {TimeoutError: late, KeyboardInterrupt: "it was interrupted"}.get(type(error), error)
            text = (
                f"{fault}, and no other symmetry is supported"
                if refuted
                else "the best model may well be false"
            )
            check = Check(
                "unsupported" if refuted else None, self.none, f"{text}: the check ended, as {cause}"
            )
        sentences = [f"{check.sentence[0].upper()}{check.sentence[1:]}."]
        sentences += [_DEPENDENT] * self.dependent + [f"The ranking is in doubt: {d}." for d in doubts[:1]]
        return replace(check, sentence=" ".join(sentences), best_p_value=tested and tested.p_value)
