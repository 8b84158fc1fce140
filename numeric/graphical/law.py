"""The conjugate law of K on a decomposable graph: exact draws and means. Its steps are independent."""

from __future__ import annotations

import numpy as np

from numeric.graphical.cliques import Clique
from numeric.graphical.model import GraphModel
from numeric.models.gram import Gram
from numeric.symmetry.block_roots import SINGULAR, warn_of_lost_digits
from symalg.arrays import Array, Floats
from symalg.errors import InputError, PrecisionError
from symalg.graphs.elimination import Step

# Draws are made in pieces of about this many numbers.
_PIECE = 1_000_000


class GraphLaw:
    """The law with a density ∝ Det K^((δ−2)/2) e^(−Tr KD/2) on the cone of a decomposable model."""

    def __init__(self, model: GraphModel, delta: float, gram: Gram, what: str) -> None:
        self.model, self.delta, means = model, delta, model.gram_means(gram)
        try:
            error = model.maximize(means).error
        except np.linalg.LinAlgError:
            error = np.inf
        if not error < SINGULAR:
            raise PrecisionError(f"{what} is singular to working precision; use a larger D")
        warn_of_lost_digits(error, "the posterior", f"{what} is nearly singular")
        self._steps = [(batch, white) for batch, _, white in model.factored(means)]

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """Return draws of K's colors, of shape (count, dim)."""
        values = np.zeros((count, self.model.dim))
        for (kind, numbers, colors), white in self._steps:
            piece = max(1, _PIECE // max(colors.size, self.model.dim))
            for part in (values[start : start + piece] for start in range(0, count, piece)):
                roots = white.mT @ kind.draw(self.delta, (len(part), len(numbers)), rng)
                part += self.model.color_means((roots @ roots.mT).reshape(len(part), -1), colors.ravel())
        return values

    def mean_precision(self) -> Floats:
        """Return E K, which is −2 times the gradient of log I(δ, D)."""
        values = np.zeros(self.model.dim)
        for (kind, _, colors), white in self._steps:
            weighted = white.mT * 2 * kind.normalizer_terms(self.delta)[1] @ white
            values += self.model.color_means(weighted.ravel(), colors.ravel())
        return self.model.fill(values)

    def mean_covariance(self) -> Floats:
        """Return E Σ for δ > 2. It is π(D)/(δ − 2) on the graph, but off it not the completion of that."""
        if not self.delta > 2:
            raise InputError("the posterior mean is infinite unless delta + n > 2")
        graph, mean = self.model.graph, np.zeros((self.model.p, self.model.p))
        steps = {n: (b.kind, w) for b, whites in self._steps for n, w in zip(b.numbers, whites, strict=True)}
        known = np.zeros(graph.p, dtype=bool)
        for number in reversed(range(len(steps))):
            self._extend(mean, known, graph.steps[number], *steps[number])
        return np.asarray((mean + mean.T) / 2)

    def _extend(self, mean: Floats, known: Array, step: Step, kind: Clique, white: Floats) -> None:
        """Add a step's orbit to E Σ, which is `known` on the vertices eliminated after it.

        On each copy x_A = βx_S + ε. All copies share F = K_AA and β, and given F the error of β has the
        covariance X ↦ F⁻¹X D_SS⁻¹/m on the span of the colors X.
        """
        labels, size = self.model.graph.labels, kind.separator
        orbit = np.flatnonzero(labels.diagonal() == labels[step.inner[0], step.inner[0]])
        near = np.flatnonzero(known & (labels[orbit] >= 0).any(axis=0))

        def spread(local: Floats, columns: tuple[int, ...], onto: Array) -> Floats:
            values = np.zeros(self.model.dim + 1)
            values[labels[np.ix_(step.inner, columns)]] = local
            return np.asarray(values[labels[np.ix_(orbit, onto)]])

        root, divisors = np.linalg.inv(white[size:, size:]), np.empty(len(white))
        for block, columns in zip(kind.blocks, kind.columns, strict=True):
            divisors[columns] = self.delta - 2 + block.d * block.q / block.k
        noise = root / divisors[size:] @ root.T
        slopes = spread(-root @ white[size:, :size], step.separator, near)
        mean[orbit] = slopes @ mean[near]
        mean[:, orbit] = mean[orbit].T
        around, inverse = mean[np.ix_(near, near)], white[:size, :size].T @ white[:size, :size]
        within = spread(noise, step.inner, orbit) + slopes @ around @ slopes.T
        local = labels[np.ix_(step.inner, step.separator)]
        for color in np.unique(local):
            error = noise @ (local == color) @ inverse / (kind.copies * np.sum(local == color))
            within += (labels[np.ix_(orbit, near)] == color) @ around @ spread(error, step.separator, near).T
        mean[np.ix_(orbit, orbit)], known[orbit] = within, True
