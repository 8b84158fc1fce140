"""Anneal a labeling against a fitted matrix that is held fixed for a few sweeps at a time.

The objective is then linear in the data, and a table of fields gives the gain of an exchange in O(1). That
suits large colors, whose means one exchange hardly moves; `anneal_labeling` is for small ones.
"""

from __future__ import annotations

import time
from collections.abc import Callable

import numpy as np

from numeric.search.optimize.kernels import Schedule, draw_seed, ready, sweep_fields
from numeric.search.optimize.landscape import ColoredGroup
from symalg.arrays import Floats, Indices
from symalg.groups.twins import twin_classes


class MeanField:
    """A labeling of the active points, for a stack of matrices and a model. `order` is the current one."""

    def __init__(
        self, stack: Floats, model: ColoredGroup, active: Indices, rng: np.random.Generator, deadline: float
    ) -> None:
        self.stack, self.active = stack.astype(np.float32), np.sort(active)
        self.model, self.rng, self.deadline, self.order = model, rng, deadline, np.arange(model.p)
        classes = np.empty(model.p, np.int64)
        for number, twins in enumerate(twin_classes(model.labels.astype(np.int64))):
            classes[twins] = number
        self._classes, self._labels = classes[self.active], model.labels[self.active].astype(np.intp)
        self._spare = np.empty((4 + 2 * len(stack), len(active)), np.float32)

    def _means(self) -> Floats:
        self._ordered = self.stack.take(self.order, axis=1).take(self.order, axis=2)
        return self.model.means(self._ordered)

    def _stage(self, values: Floats, temperature: float, sweeps: int) -> int:
        """Sweep against the matrix with these values for its colors. `_means` must have come just before."""
        active, size = self.active, len(self.active)
        rows, fitted = self._ordered, values.astype(np.float32).take(self._labels, axis=1)
        if size < self.model.p:
            rows = rows.take(active, axis=1)
        fields = (rows @ fitted.transpose(0, 2, 1)).sum(axis=0)
        if size < self.model.p:
            rows, fitted = rows.take(active, axis=2), fitted.take(active, axis=2)
        run = Schedule(np.array([temperature], float), sweeps, draw_seed(self.rng), self.order[active])
        state = np.array([fields, fields.T]), rows, fitted, self._spare, self._classes
        made = ready(sweep_fields, self.model.p)(*state, run)
        self.order[active] = run.order
        return made

    def anneal(self, temperature: float, rates: Floats, sweeps: int, noise: float) -> Indices:
        """Return an order that brings the stack close to the colored space, as `anneal_labeling` does.

        At each stage the temperature is steered toward so many exchanges for each point and sweep as
        `rates` says. The colors' means are drawn about their estimates, with `noise` times their error.
        """
        sizes, best, kept = self.model.sizes, -np.inf, self.order.copy()
        errors, pull = noise * np.sqrt(2 / sizes), max(0.04, 2 / len(rates))
        for rate in rates.tolist():
            means = self._means()
            if (fit := (means**2 @ sizes).sum()) > best:
                best, kept = fit, self.order.copy()
            if time.time() > self.deadline:
                break
            means += self.rng.standard_normal(means.shape) * errors * temperature**0.5
            made = self._stage(means, temperature, sweeps)
            temperature *= min(max((rate * len(self.active) * sweeps + 1) / (made + 1), 0.1), 10) ** pull
        self.order = kept
        return self.climb(np.asarray, temperature * np.array([0.9, 0.8, 0.7, 0.55, 0.4, 0.2, 0, 0]))

    def climb(self, values_of: Callable[[Floats], Floats], temperatures: Floats) -> Indices:
        """Sweep at each temperature against the matrix whose values are a function of the colors' means."""
        for temperature in temperatures:
            if time.time() <= self.deadline:
                self._stage(values_of(self._means()), temperature, 3)
        return self.order
