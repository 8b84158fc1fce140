"""The optimizer's memory: the best models so far, and the episodes planned from them."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from numeric.search.optimize import chances
from numeric.search.optimize.episodes import FIRST_STARTS, EpisodeResult, Found, Kind, Plan
from numeric.search.optimize.landscape import Merit

_SHAPES = 60
_EACH_BAND = 3
_SAVED_NUMBERS = ("entropy", "samples", "planned", "steps", "scored", "improvements", "seconds")


def _best(models: Iterable[Found], count: int, by: str) -> list[Found]:
    """Return the best `count` models, at most one for each value of the field `by`."""
    kept: dict[str, Found] = {}
    for found in sorted(models, key=lambda found: found.score, reverse=True):
        kept.setdefault(getattr(found, by), found)
    return list(kept.values())[:count]


def _closest(models: Iterable[Found], samples: int) -> list[Found]:
    """Return the few models in each band of dimensions that fit the data best."""
    bands: dict[int, dict[str, Found]] = {}
    for found in sorted(models, key=lambda found: samples * found.dim - found.score.fit):
        band = bands.setdefault(int(2 * math.log2(found.dim)), {})
        if len(band) < _EACH_BAND:
            band.setdefault(found.key, found)
    return [found for band in bands.values() for found in band.values()]


def _found(saved: list[Any]) -> Found:
    return Found(Merit(*saved[0]), *saved[1:])


@dataclass
class Population:
    """The whole state of a search.

    Attributes:
        entropy: With its number, this seeds each episode.
        top: How many leaders to keep.
        samples: The number of samples.
        trivial: The model with no symmetry.
        leaders: The best models.
        parents: The best model of each shape, so that relabelings of one group cannot crowd out the others.
        subgroups: Models that fit closely for their dimension, and may be subgroups of the right one.
        pending: Episodes planned and not yet absorbed, oldest first.
        planned: The number of episodes planned so far.
        steps: The number of moves tried.
        scored: The number of evidences computed.
        improvements: The step count and the log evidence each time the best model changed.
        seconds: The time spent.
    """

    entropy: list[int]
    top: int
    samples: int
    trivial: Found
    leaders: list[Found] = field(default_factory=list)
    parents: list[Found] = field(default_factory=list)
    subgroups: list[Found] = field(default_factory=list)
    pending: list[Plan] = field(default_factory=list)
    planned: int = 0
    steps: int = 0
    scored: int = 0
    improvements: list[tuple[int, float]] = field(default_factory=list)
    seconds: float = 0.0

    def saved(self) -> dict[str, Any]:
        """Return the state as a checkpoint holds it; `Found` and `Plan` go by the position of each field."""
        models = {"trivial": self.trivial, "leaders": self.leaders, "parents": self.parents}
        plans = {"seedlings": self.subgroups, "pending": self.pending}
        return models | plans | {name: getattr(self, name) for name in _SAVED_NUMBERS}

    @classmethod
    def restored(cls, saved: dict[str, Any], top: int) -> Population:
        """Return the population that was `saved`, whose tuples have come back as lists."""
        numbers = {name: saved[name] for name in _SAVED_NUMBERS}
        population = cls(top=top, trivial=_found(saved["trivial"]), **numbers)
        population.leaders, population.parents, population.subgroups = (
            list(map(_found, saved[name])) for name in ("leaders", "parents", "seedlings")
        )
        population.pending = [Plan(k, _found(a), _found(b), *rest) for k, a, b, *rest in saved["pending"]]
        return population

    def add_plan(self, steps: int, kind: Kind | None = None, parent: Found | None = None) -> None:
        """Plan an episode of at most `steps` moves; by default a random one."""
        rng = np.random.default_rng([*self.entropy, self.planned, 0])
        if kind is None or parent is None:
            kind, parent = self._choose(rng)
        self.pending.append(Plan(kind, parent, self._draw_parent(rng), self.planned, steps))
        self.planned += 1

    def _draw_parent(self, rng: np.random.Generator) -> Found:
        return self.parents[int((len(self.parents) + 1) ** rng.random() ** 1.5) - 1]

    def _choose(self, rng: np.random.Generator) -> tuple[Kind, Found]:
        parent, draw, best = self._draw_parent(rng), rng.random(), self.leaders[0]
        just_improved = self.planned >= len(FIRST_STARTS) and self.improvements[-1][0] == self.steps > 0
        if just_improved and all(plan.parent.key != best.key for plan in self.pending):
            return "climb", best
        if self.planned < len(FIRST_STARTS) or draw < chances.START:
            return "start", self.trivial
        if draw < chances.START + chances.START_BENEATH:
            return "start", parent
        if draw < chances.START + chances.START_BENEATH + chances.GROW:
            finer = [found for found in self.subgroups if found.dim > best.dim] or [self.trivial]
            return "grow", finer[rng.integers(len(finer))]
        return "jump" if rng.random() < chances.JUMP_NOT_CLIMB else "climb", parent

    def admit(self, models: list[Found]) -> None:
        """Remember those of the models that are good enough."""
        before = self.leaders[0].key if self.leaders else None
        self.leaders = _best([*self.leaders, *models], self.top, "key")
        self.parents = _best([*self.parents, *models], _SHAPES, "shape")
        self.subgroups = _closest([*self.subgroups, *models], self.samples)
        self.scored += len(models)
        if self.leaders[0].key != before:
            self.improvements.append((self.steps, self.leaders[0].score.log_evidence))

    def absorb(self, result: EpisodeResult) -> None:
        """Take in the result of the oldest pending episode."""
        del self.pending[0]
        self.steps += result.steps
        self.admit(result.found)
