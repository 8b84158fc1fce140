"""The memory of one run of the optimizer: its best models, and the choice of its next episode."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from numeric.search.optimize import chances
from numeric.search.optimize.episodes import FIRST_STARTS, Found, Kind
from numeric.search.optimize.matching import FAINT_PRICE

_SHAPES = 60
_EACH_BAND = 3
# Each search for seeds is twice as late and as long as the last, so they get a steady share of the time.
_SEED_TURNS = (5, 11, 22, 44)
_SAVED_NUMBERS = ("samples", "planned", "steps", "scored", "improvements")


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


@dataclass
class Population:
    """What one run has found.

    Attributes:
        top: How many leaders to keep.
        samples: The number of samples.
        trivial: The model with no symmetry.
        leaders: The best models.
        parents: The best model of each shape, so that relabelings of one group cannot crowd out the others.
        subgroups: Models that fit closely for their dimension, and may be subgroups of the right one.
        planned: The number of episodes planned so far.
        steps: The number of moves tried.
        scored: The number of evidences computed.
        improvements: The step count and the log evidence each time the best model changed.
    """

    top: int
    samples: int
    trivial: Found
    leaders: list[Found] = field(default_factory=list)
    parents: list[Found] = field(default_factory=list)
    subgroups: list[Found] = field(default_factory=list)
    planned: int = 0
    steps: int = 0
    scored: int = 0
    improvements: list[tuple[int, float]] = field(default_factory=list)

    @classmethod
    def knowing(cls, models: list[Found], top: int, samples: int) -> Population:
        """Return a new run that knows these models, of which the first is the trivial one."""
        population = cls(top, samples, models[0])
        population.admit(models)
        return population

    def saved(self) -> dict[str, Any]:
        """Return the run as a checkpoint holds it."""
        models = {"leaders": self.leaders, "parents": self.parents, "seedlings": self.subgroups}
        return {"trivial": self.trivial, **models} | {name: getattr(self, name) for name in _SAVED_NUMBERS}

    @classmethod
    def restored(cls, saved: dict[str, Any], top: int) -> Population:
        """Return the run that was `saved`."""
        models = (list(map(Found.restored, saved[name])) for name in ("leaders", "parents", "seedlings"))
        numbers = {name: saved[name] for name in _SAVED_NUMBERS}
        population = cls(top=top, trivial=Found.restored(saved["trivial"]), **numbers)
        population.leaders, population.parents, population.subgroups = models
        return population

    @property
    def best(self) -> float:
        """The objective of the best model."""
        return self.leaders[0].score.objective

    @property
    def improved_at(self) -> int:
        """The step count at which that model was found."""
        return self.improvements[-1][0]

    def draw_parent(self, rng: np.random.Generator) -> Found:
        """Return a random parent, favoring the best."""
        return self.parents[int((len(self.parents) + 1) ** rng.random() ** 1.5) - 1]

    def choose(self, rng: np.random.Generator, busy: list[str]) -> tuple[Kind, Found]:
        """Return how the next episode begins; `busy` has the keys of the pending episodes' parents."""
        parent, draw, best = self.draw_parent(rng), rng.random(), self.leaders[0]
        # The largest group that the data do not contradict.
        price, turn = FAINT_PRICE * self.samples, self.planned
        sure = max([self.trivial, *self.subgroups], key=lambda found: found.score.fit - price * found.dim)
        if turn in _SEED_TURNS or turn % _SEED_TURNS[-1] == 0 < turn:
            return "seed", sure
        if 2 * best.dim < sure.dim < 2 * self.trivial.dim / 3 and rng.random() < chances.GROW_SUREST:
            return "grow", sure
        if turn >= len(FIRST_STARTS) and self.improved_at == self.steps > 0 and best.key not in busy:
            return "climb", best
        if turn < len(FIRST_STARTS) or draw < chances.START:
            return "start", self.trivial
        if draw < chances.START + chances.START_BENEATH:
            return "start", parent
        if draw < chances.START + chances.START_BENEATH + chances.GROW:
            finer = [found for found in self.subgroups if found.dim > best.dim] or [self.trivial]
            return "grow", finer[rng.integers(len(finer))]
        return "jump" if rng.random() < chances.JUMP_NOT_CLIMB else "climb", parent

    def admit(self, models: list[Found], steps: int = 0) -> None:
        """Remember those of the models that are good enough, and the moves spent on finding them."""
        self.steps += steps
        before = self.leaders[0].key if self.leaders else None
        self.leaders = _best([*self.leaders, *models], self.top, "key")
        self.parents = _best([*self.parents, *models], _SHAPES, "shape")
        self.subgroups = _closest([*self.subgroups, *models], self.samples)
        self.scored += len(models)
        if self.leaders[0].key != before:
            self.improvements.append((self.steps, self.leaders[0].score.log_evidence))
