"""Anneal a labeling against a fitted matrix that is held fixed for a few sweeps at a time.

The objective is then linear in the data, and a table of fields gives the gain of an exchange in O(1). That
suits large colors, whose means one exchange hardly moves; `annealing` has the kernel for small ones.
"""

from __future__ import annotations

import time

import numpy as np
from numba import njit
from numpy.typing import NDArray

from numeric.search.annealing import Singles
from numeric.search.landscape import Model
from numeric.search.views import Floats, Indices
from symalg.groups.twins import twin_classes

# Logarithms of uniform draws, shuffled. A row of proposals reads them from a random offset.
_THRESHOLDS = np.log(np.random.default_rng(0).permutation(np.arange(2**13) + 0.5) / 2**13).astype(np.float32)


@njit(cache=True, fastmath=True, error_model="numpy")
def _sweep(
    data: Singles,
    fitted: Singles,
    fields: Singles,
    classes: Indices,
    order: NDArray[np.uint64],
    thresholds: Singles,
    temperature: np.float32,
    sweeps: int,
    seed: int,
) -> int:
    """Offer each exchange `sweeps` times, and return how many were made.

    Place a holds the point `order[a]`, and `fields[x, a]` is ∑_b data[x, order[b]]·fitted[b, a].
    Places of one class are alike, so their exchange is not offered.
    """
    samples, size = data.shape[0], data.shape[1]
    apart, places = np.empty((size, size, samples), np.float32), np.empty((size, size, samples), np.float32)
    difference, made = np.empty(size, np.float32), 0
    for s in range(samples):
        for i in range(size):
            for j in range(size):
                apart[i, j, s] = data[s, i, i] + data[s, j, j] - 2 * data[s, i, j]
                places[i, j, s] = (fitted[s, i, i] + fitted[s, j, j]) / 2 - fitted[s, i, j]
    for _ in range(sweeps):
        for a in range(np.uint64(size)):
            seed = (seed * 1103515245 + 12345) & 0x7FFFFFFF
            offset, x = np.uint64((seed >> 8) % (len(thresholds) - size)), order[a]
            for b in range(a):
                y = order[b]
                gain = fields[y, a] + fields[x, b] - fields[x, a] - fields[y, b]
                gain += places[a, b, 0] * apart[x, y, 0]
                for s in range(1, samples):
                    gain += places[a, b, s] * apart[x, y, s]
                if gain > temperature * thresholds[offset + b] and classes[a] != classes[b]:
                    for s in range(samples):
                        for j in range(size):
                            difference[j] = fitted[s, a, j] - fitted[s, b, j]
                        for i in range(size):
                            gap = data[s, x, i] - data[s, y, i]
                            for j in range(size):
                                fields[i, j] -= gap * difference[j]
                    order[a], order[b], x = y, x, y
                    made += 1
    return made


class MeanField:
    """A labeling of the active points, for a stack of matrices and a model. `order` is the current one."""

    def __init__(
        self, stack: Floats, model: Model, active: Indices, rng: np.random.Generator, deadline: float
    ) -> None:
        self.stack, self.model, self.active, self.rng, self.deadline = stack, model, active, rng, deadline
        self.order = np.arange(model.p)
        self._rows = stack.take(active, axis=1).astype(np.float32)
        self._block = self._rows.take(active, axis=2)
        self._columns = model.labels.take(active, axis=1).astype(np.int64)
        self._local = np.arange(len(active), dtype=np.uint64)
        classes = np.empty(model.p, np.int64)
        for number, twins in enumerate(twin_classes(model.labels)):
            classes[twins] = number
        self._classes = classes[active]

    def _means(self) -> Floats:
        self.order[self.active] = self.active[self._local]
        return self.model.means(self.stack.take(self.order, axis=1).take(self.order, axis=2))

    def _stage(self, columns: Floats, temperature: float, sweeps: int) -> int:
        """Sweep against a fitted matrix, given by its active columns."""
        singles = columns.astype(np.float32)
        return _sweep(
            self._block,
            singles.take(self.active, axis=1),
            (self._rows.take(self.order, axis=2) @ singles).sum(axis=0),
            self._classes,
            self._local,
            _THRESHOLDS,
            np.float32(temperature),
            sweeps,
            int(self.rng.integers(2**31)),
        )

    def _result(self) -> Indices:
        self.order[self.active] = self.active[self._local]
        return self.order

    def anneal(self, temperature: float, rates: Floats, sweeps: int, noise: float) -> Indices:
        """Return an order that brings the stack close to the colored space, as `anneal_labeling` does.

        At each stage the temperature is steered toward so many exchanges for each point and sweep as
        `rates` says. The colors' means are drawn about their estimates, with `noise` times their error.
        """
        sizes, best, kept = self.model.sizes, -np.inf, self._local.copy()
        errors, pull = noise * np.sqrt(2 / sizes), max(0.04, 2 / len(rates))
        for rate in rates:
            means = self._means()
            if (fit := (means**2 @ sizes).sum()) > best:
                best, kept = fit, self._local.copy()
            if time.time() > self.deadline:
                break
            means += self.rng.standard_normal(means.shape) * errors * temperature**0.5
            made = self._stage(means.take(self._columns, axis=1), temperature, sweeps)
            temperature *= min(max((rate * len(self.active) * sweeps + 1) / (made + 1), 0.1), 10) ** pull
        self._local = kept
        for share in (0.9, 0.8, 0.7, 0.55, 0.4, 0.2, 0, 0):
            if time.time() <= self.deadline:
                self._stage(self._means().take(self._columns, axis=1), share * temperature, 3)
        return self._result()

    def maximize_likelihood(self, counts: Floats, temperatures: Floats) -> Indices:
        """Return an order with a high −∑ (n/2) log Det π(U), for scatter matrices U with these n."""
        for temperature in temperatures:
            if time.time() > self.deadline:
                break
            fitted = self._means().take(self.model.labels, axis=1)
            # The ridge keeps the inverse within the range of single precision.
            precisions = np.linalg.inv(fitted + 1e-7 * np.eye(self.model.p))
            self._stage(-counts[:, None, None] * precisions.take(self.active, axis=2), temperature, 3)
        return self._result()
