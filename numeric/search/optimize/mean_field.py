"""Anneal a labeling against a fitted matrix that is held fixed for a few sweeps at a time.

The objective is then linear in the data, and a table of fields gives the gain of an exchange in O(1). That
suits large colors, whose means one exchange hardly moves; `annealing` has the kernel for small ones.
"""

from __future__ import annotations

import time

import numpy as np

from numeric.search.optimize.annealing import Labels, Singles, compiled, exchange, inlined
from numeric.search.optimize.landscape import ColoredGroup
from symalg.arrays import Floats, Indices
from symalg.groups.twins import twin_classes

# Logarithms of uniform draws, shuffled. A row of proposals reads them from a random offset.
_THRESHOLDS = np.log(np.random.default_rng(0).permutation(np.arange(2**13) + 0.5) / 2**13).astype(np.float32)


@inlined
def _subtract_outer(matrix: Singles, column: Singles, row: Singles) -> None:
    for i in range(len(column)):
        for j in range(len(row)):
            matrix[i, j] -= column[i] * row[j]


@compiled
def _sweep(
    rows: Singles,
    labels: Labels,
    values: Floats,
    active: Indices,
    classes: Labels,
    order: Indices,
    temperature: float,
    sweeps: int,
    seed: int,
) -> int:
    """Offer each exchange of two active places about `sweeps` times, and return how many were made.

    Place a holds the point `order[a]`, `rows` holds the data's rows for the active places as they are now,
    and `values` gives each color its fitted value. Places of one class are alike, and are not exchanged.
    """
    samples, size, p = rows.shape
    # fields[a, b] is what the point now in place a would contribute in place b.
    fields, transposed = np.zeros((size, size), np.float32), np.empty((size, size), np.float32)
    data, fitted = np.empty((samples, size, size), np.float32), np.empty((samples, size, size), np.float32)
    columns = np.empty((p, size), np.float32)
    for s in range(samples):
        for a in range(p):
            for b in range(size):
                columns[a, b] = values[s, labels[a, active[b]]]
        product = np.dot(rows[s], columns)
        for a in range(size):
            for b in range(size):
                fields[a, b] += product[a, b]
                data[s, a, b], fitted[s, a, b] = rows[s, a, active[b]], columns[active[a], b]
    own, gains = np.empty(size, np.float32), np.empty(size, np.float32)
    gap, difference = np.empty(size, np.float32), np.empty(size, np.float32)
    variances, levels = np.empty((samples, size), np.float32), np.empty((samples, size), np.float32)
    for a in range(size):
        own[a] = fields[a, a]
        for s in range(samples):
            variances[s, a], levels[s, a] = data[s, a, a] / 2, fitted[s, a, a] / 2
        for b in range(size):
            transposed[a, b] = fields[b, a]
    heat, made = np.float32(temperature), 0
    for _ in range(sweeps):
        for a in range(size):
            # A row offers all partners at once, so half of the rows make a sweep.
            seed = (seed * 1103515245 + 12345) & 0x7FFFFFFF
            if seed >> 30:
                continue
            draws = _THRESHOLDS[(seed >> 8) % (len(_THRESHOLDS) - size) :]
            for b in range(size):
                gains[b] = fields[a, b] + transposed[a, b] - own[a] - own[b] - heat * draws[b]
            count = np.int32(0)
            for s in range(samples):
                count, variance, level = np.int32(0), variances[s, a], levels[s, a]
                for b in range(size):
                    apart = variance + variances[s, b] - data[s, a, b]
                    gains[b] += (apart + apart) * (level + levels[s, b] - fitted[s, a, b])
                    count += np.int32((gains[b] > 0) & (classes[b] != classes[a]))
            if count == 0:
                continue
            b, top = a, np.float32(0)
            for other in range(size):
                if gains[other] > top and classes[other] != classes[a]:
                    b, top = other, gains[other]
            for s in range(samples):
                for j in range(size):
                    gap[j], difference[j] = data[s, a, j] - data[s, b, j], fitted[s, a, j] - fitted[s, b, j]
                _subtract_outer(fields, gap, difference)
                _subtract_outer(transposed, difference, gap)
                variances[s, a], variances[s, b] = variances[s, b], variances[s, a]
            exchange(data, a, b)
            for j in range(size):
                fields[a, j], fields[b, j] = fields[b, j], fields[a, j]
                transposed[j, a], transposed[j, b] = transposed[j, b], transposed[j, a]
            for j in range(size):
                own[j] = fields[j, j]
            order[active[a]], order[active[b]] = order[active[b]], order[active[a]]
            made += 1
    return made


@compiled
def _gather(
    stack: Floats, labels: Labels, active: Indices, order: Indices, dim: int
) -> tuple[Floats, Singles]:
    """Return the sum of each color, and the active rows, of the stack in this order."""
    samples, p = stack.shape[0], stack.shape[1]
    sums, rows = np.zeros((samples, dim)), np.empty((samples, len(active), p), np.float32)
    for s in range(samples):
        for a in range(p):
            row = stack[s, order[a]]
            for b in range(a):
                sums[s, np.uint32(labels[a, b])] += 2 * row[np.uint64(order[b])]
            sums[s, labels[a, a]] += row[order[a]]
        for a in range(len(active)):
            row = stack[s, order[active[a]]]
            for b in range(p):
                rows[s, a, b] = row[np.uint64(order[b])]
    return sums, rows


class MeanField:
    """A labeling of the active points, for a stack of matrices and a model. `order` is the current one."""

    def __init__(
        self, stack: Floats, model: ColoredGroup, active: Indices, rng: np.random.Generator, deadline: float
    ) -> None:
        self.stack, self.active = np.ascontiguousarray(stack), np.ascontiguousarray(active)
        self.model, self.rng, self.deadline, self.order = model, rng, deadline, np.arange(model.p)
        classes = np.empty(model.p, np.int32)
        for number, twins in enumerate(twin_classes(model.labels.astype(np.int64))):
            classes[twins] = number
        self._classes = classes[active]

    def _means(self) -> Floats:
        sums, self._rows = _gather(self.stack, self.model.labels, self.active, self.order, self.model.dim)
        means: Floats = sums / self.model.sizes
        return means

    def _stage(self, values: Floats, temperature: float, sweeps: int) -> int:
        """Sweep against the matrix with these values for its colors. `_means` must have come just before."""
        state = self._rows, self.model.labels, values, self.active, self._classes, self.order
        return _sweep(*state, float(temperature), sweeps, int(self.rng.random() * 2**31))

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
        for share in (0.9, 0.8, 0.7, 0.55, 0.4, 0.2, 0, 0):
            if time.time() <= self.deadline:
                self._stage(self._means(), share * temperature, 3)
        return self.order

    def maximize_likelihood(self, counts: Floats, temperatures: Floats) -> Indices:
        """Return an order with a high −∑ (n/2) log Det π(U), for scatter matrices U with these n."""
        for temperature in temperatures:
            if time.time() > self.deadline:
                break
            fitted = self._means().take(self.model.labels, axis=1)
            # The ridge keeps the inverse within the range of single precision.
            precisions = np.asarray(np.linalg.inv(fitted + 1e-7 * np.eye(self.model.p)), dtype=np.float64)
            self._stage(np.multiply(-counts[:, None], self.model.means(precisions)), temperature, 3)
        return self.order
