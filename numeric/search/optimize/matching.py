"""Fit a group's labeling to the data, and find the approximate symmetries that a group lacks."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from numeric.search.optimize import chances
from numeric.search.optimize.annealing import anneal_frames, anneal_labeling, anneal_matching
from numeric.search.optimize.arrays import conjugate
from numeric.search.optimize.landscape import ColoredGroup, Landscape
from numeric.search.optimize.mean_field import MeanField
from numeric.search.optimize.starts import orbit_features
from numeric.search.optimize.views import restrict, without_diagonal
from symalg.arrays import Floats, Indices

# Proposals times matrix row lengths: in one annealing, and between two looks at the clock.
_MOST_WORK = 4e8
_CHUNK_WORK = 2e7
_STAGES = 24
_PRICE = 2.5
# From this many entries in a typical color on, its mean is steady enough for `MeanField`.
_LARGE_COLOR = 24

Heat = Literal["cold", "warm", "hot"]
HEATS: tuple[Heat, ...] = ("cold", "warm", "hot")


@dataclass(eq=False)
class Matcher:
    """Annealing on one view of the data, with one random stream, until a deadline in `time.time()`.

    `effort` multiplies the length of the runs that rearrange many points. `landscape` holds the scatter
    matrices behind the view, if it shows them whole.
    """

    view: Floats
    rng: np.random.Generator
    deadline: float = math.inf
    effort: float = 1
    landscape: Landscape | None = None

    def __post_init__(self) -> None:
        self.p = self.view.shape[1]
        self.points = np.arange(self.p)

    def coin(self, chance: float = 0.5) -> bool:
        """Return True with this probability."""
        return self.rng.random() < chance

    def between(self, low: float, high: float) -> float:
        """Return a random number whose logarithm is uniform."""
        return float(low * (high / low) ** self.rng.random())

    def within(self, points: Indices) -> Matcher:
        """Return a matcher that sees only these points, numbered from 0."""
        return Matcher(restrict(self.view, points), self.rng, self.deadline, self.effort)

    def damped(self, model: ColoredGroup) -> Matcher:
        """Return a matcher whose view has the model's pattern weakened to the level of the residual.

        A strong pattern ties points together, so that no single exchange can improve a weak one.
        """
        fitted = model.project(self.view)
        level = math.sqrt(self.misfit(model).mean() / (without_diagonal(fitted).var() + 1e-9))
        kept = min(level * self.between(0.25, 1.2), 0.7)
        return Matcher(self.view - (1 - kept) * fitted, self.rng, self.deadline, self.effort)

    def best(self, candidates: Iterable[Indices]) -> Indices:
        """Return the generators that fit the view best, at a typical price for each parameter."""

        def merit(generators: Indices) -> float:
            if time.time() > self.deadline:
                return -math.inf
            model = ColoredGroup(generators)
            return float((model.means(self.view) ** 2 * model.sizes / 4 - _PRICE).sum())

        return max(candidates, key=merit)

    def misfit(self, model: ColoredGroup) -> Floats:
        """Return each point's mean squared residual."""
        squares: Floats = ((self.view - model.project(self.view)) ** 2).mean(axis=(0, 2))
        return squares + 1e-9

    def outlyingness(self, model: ColoredGroup) -> Floats:
        """Return how far each point is from the others of its orbit, however the orbit is arranged."""
        residual = self.view - model.project(self.view)
        squares: Floats = (orbit_features(residual, model.membership) ** 2).sum(axis=1)
        return squares + 1e-9

    def relabel(self, generators: Indices, active: Indices | None = None, *, heat: Heat = "warm") -> Indices:
        """Return the generators with the active points renamed to fit the data.

        A "cold" run only climbs, a "warm" one repairs the labeling, and a "hot" one may find another.
        """
        model = ColoredGroup(generators)
        active = self.points if active is None else active
        if len(active) < 2 or not len(model.generators):
            return model.generators
        # The annealing sees the data alone, and would keep leading away from what such a prior favors.
        if self.landscape is not None and not self.landscape.prior.label_free and self.coin():
            return model.generators
        size = len(active)
        large = size >= 16 and size * model.p >= _LARGE_COLOR * len(np.unique(model.labels[active]))
        chance = chances.MEAN_FIELD if size > 28 else chances.MEAN_FIELD_IF_FEW
        if large and heat != "cold" and self.coin(chance):
            return conjugate(model.generators, self._anneal_fields(model, active, heat))
        if heat == "cold":
            temperatures, sweeps = np.zeros(_STAGES), 4.0
        else:
            # Pure noise of variance v orders itself near the temperature v, and a signal somewhat above.
            variance = self._spread(model, active)
            if self.coin(chances.WEAK_PATTERN):
                # A weak pattern beneath a strong one that already fits needs a lower temperature.
                variance = self.between(min(max(self.misfit(model)[active].mean(), 0.7), variance), variance)
            factor = self.between(0.85, 1.6) if heat == "hot" else self.between(0.5, 1.1)
            sweeps = self.between(25, 200) if heat == "hot" else self.between(10, 50)
            temperatures = _cooling(variance * factor * len(self.view) ** 0.3, 0.6)
        kernel = partial(anneal_labeling, self.view.astype(np.float32), model.labels, 1 / model.sizes, active)
        return conjugate(model.generators, self._run(kernel, temperatures, sweeps * size**2 / 2))

    def _anneal_fields(self, model: ColoredGroup, active: Indices, heat: Heat) -> Indices:
        size, temperature = len(active), self._spread(model, active) * len(self.view) ** 0.3
        if heat == "hot":
            first, sweeps = self.between(0.12, 0.6), self.between(3, 10) * size
        else:
            first, sweeps = self.between(0.03, 0.15), self.between(1, 4) * size
            temperature *= 0.8
        # A sweep costs about size² for its proposals, and as much again for each of its exchanges.
        affordable = _MOST_WORK * self.effort**0.5 / len(self.view) / size**2 / (4 + first * size / 8)
        sweeps = min(sweeps * min(self.effort, max(size / 16, 1) ** 3), affordable)
        each = max(round((sweeps / 40) ** 0.5), 3)
        rates = np.geomspace(first, min(first / 2, 0.03), int(sweeps / each) + 2)
        field = MeanField(self.view, model, active, self.rng, self.deadline)
        return field.anneal(temperature, rates, each, self.between(0.9, 1.9 if first > 0.25 else 1.3))

    def relabel_exactly(self, model: ColoredGroup) -> Indices:
        """Return the generators renamed for the likelihood itself, which each view only approximates."""
        if self.landscape is None or not len(model.generators):
            return model.generators
        scatters = self.landscape.matrices[: self.landscape.samples]
        scatters = scatters / scatters.max(axis=(1, 2), keepdims=True)
        temperatures = np.linspace(self.between(0.3, 2), 0, int(self.between(4, 24 if self.p < 300 else 6)))
        field = MeanField(scatters, model, self.points, self.rng, self.deadline)
        counts = self.landscape.deltas[: len(scatters)]
        return conjugate(model.generators, field.maximize_likelihood(counts, np.append(temperatures, 0)))

    def relabel_frames(self, generators: Indices, frames: Indices) -> Indices:
        """Return the generators renamed to fit the data, by exchanges of two rows of `frames`."""
        model = ColoredGroup(generators)
        if len(frames) < 2 or time.time() > self.deadline:
            return model.generators
        size = frames.shape[1]
        variance = max(self.misfit(model)[frames].mean(), 0.7) * len(self.view) ** 0.3
        # One call, so that the work is that of one chunk.
        affordable = _CHUNK_WORK / len(self.view) / (4 * size * self.p + model.dim)
        length = int(min(self.between(4, 25) * len(frames) ** 2 / size, affordable) / _STAGES) + 1
        view, frames = self.view.astype(np.float32), np.ascontiguousarray(frames)
        temperatures = _cooling(variance * self.between(1, 2 + size / 2), 0.4)
        order = anneal_frames(
            view, model.labels, 1 / model.sizes, frames, (temperatures, length, self._seed())
        )
        return conjugate(model.generators, order)

    def _seed(self) -> np.uint64:
        return np.uint64(self.rng.integers(2**40, 2**63))

    def _spread(self, model: ColoredGroup, active: Indices) -> float:
        """Return the variance of the active entries about the means between orbits."""
        block = without_diagonal(restrict(self.view, active))
        member = (model.membership[active, None] == np.unique(model.membership[active])).astype(np.float64)
        counts = member.sum(axis=0)
        pairs = np.outer(counts, counts) - np.diag(counts)
        explained = ((member.T @ block @ member) ** 2 / np.maximum(pairs, 1)).sum()
        freedom = pairs.sum() - np.count_nonzero(pairs) - len(counts)
        variance = ((block**2).sum() - explained) / len(block) / freedom if freedom > 0 else 1.0
        return max(float(variance), 0.7)

    def automorphism(
        self, model: ColoredGroup, active: Indices | None = None, start: Indices | None = None
    ) -> Indices:
        """Return a permutation that nearly keeps the fitted matrix, if possible one that the model lacks.

        Only the active points are matched; the others keep their images under `start`, by default
        themselves. Projection averages noise away, so each generator found makes the next easier to see.
        """
        active = self.points if active is None else active
        images = (self.points if start is None else start).copy()
        if len(active) < 2:
            return images
        fitted = model.project(self.view)
        # A color's mean has the noise variance 2/size. Two equal colors differ by twice that, of which the
        # objective counts half; a symmetry that joins them is offered more.
        noise = (2 * len(fitted) / model.sizes)[model.labels]
        floor = float(noise[active].mean())
        entries = restrict(fitted, active)[:, ~np.eye(len(active), dtype=bool)]
        spread = max(float(entries.var(axis=1).sum()), floor)
        if self.coin(chances.WEAK_PATTERN):
            # Look for a weak pattern beneath a strong one.
            spread = self.between(max(floor, spread / 100), spread)
        penalty = noise * self.between(1.3, 5)
        if self.coin(chances.EXTRA_PENALTY):
            penalty += spread * self.between(0.03, 0.5)
        fixed = np.array([*fitted, penalty, model.labels], dtype=np.float32)
        images[active] = self.rng.permutation(images[active])
        moving = np.ascontiguousarray(fixed[:, images[:, None], images])
        # Unrelated matrices freeze near this temperature. A true match is found soonest at about twice it.
        glass = spread * math.sqrt(self.p / len(fitted) / (4 * math.log(len(active) + 1)))
        temperatures = _cooling(glass * self.between(1.3, 2.7), 0.7)
        proposals = self.between(12, 100) * len(active) ** 2 / 2
        return images[self._run(partial(anneal_matching, fixed, moving, active), temperatures, proposals)]

    def _run(self, kernel: Callable[..., Indices], temperatures: Floats, proposals: float) -> Indices:
        row = max(self.p, 30) * len(self.view)
        work = min(proposals * row, _MOST_WORK)
        length = int(work / row / _STAGES) + 1
        stride = max(int(_STAGES * _CHUNK_WORK / work), 1)
        order = self.points
        for first in range(0, _STAGES, stride):
            if time.time() > self.deadline:
                break
            order = order[kernel((temperatures[first : first + stride], length, self._seed()))]
        return order


def _cooling(start: float, fall: float) -> Floats:
    """Return temperatures that fall slowly to `fall` times the first, then quickly to zero."""
    slow = fall ** (np.arange(_STAGES - 4) / (_STAGES - 5))
    return start * np.append(slow, fall * np.array([0.7, 0.4, 0.1, 0]))


def compile_kernels() -> None:
    """Compile or load every kernel, so that a time budget is spent on searching."""
    matcher, swap = Matcher(np.eye(2)[None], np.random.default_rng(0)), np.array([[1, 0]])
    matcher.relabel(swap)
    matcher.relabel_frames(swap, swap.T)
    matcher.automorphism(model := ColoredGroup(swap))
    MeanField(matcher.view, model, matcher.points, matcher.rng, math.inf).anneal(1, np.ones(1), 1, 1)
    model.spectrum(matcher.rng)
