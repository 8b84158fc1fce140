"""The sets in which the means may lie, and the projection onto each, which is the maximum-likelihood fit."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from numeric.tensors import kernels
from numeric.tensors.matrices import (
    compose,
    deviator,
    diagonal_in,
    eigenpairs,
    spectrum,
    split_diagonal,
    split_squares,
)
from numeric.tensors.moments import Moments
from numeric.tensors.patterns import Pattern, block_average, decreasing_fit, smallest_gap, ties_of
from numeric.tensors.reference import Need, Reference
from symalg.arrays import Array

Sums = tuple[Array, Array]


@dataclass(frozen=True, eq=False)
class Means:
    """Sample means at some places, what a hypothesis fixes there, and decompositions that fits share."""

    moments: Moments
    pattern: Pattern
    given: Reference | None = None

    @property
    def reference(self) -> Reference:
        assert self.given is not None
        return self.given

    @cached_property
    def pooled(self) -> Array:
        return self.moments.average(self.moments.means)

    @cached_property
    def spectra(self) -> list[Array]:
        return [spectrum(mean) for mean in self.moments.means]

    @cached_property
    def pooled_spectrum(self) -> Array:
        return self.spectra[0] if len(self.moments.means) == 1 else spectrum(self.pooled)

    @cached_property
    def common_spectrum(self) -> Array:
        return block_average(self.moments.average(self.spectra), self.pattern)

    @cached_property
    def common_axes(self) -> Array:
        """Return the U that makes both U′ȲU most nearly diagonal; NaN where the sweeps do not converge."""
        first, second = self.moments.means
        p, weights = self.moments.p, np.sqrt(self.moments.counts)[:, None, None]
        pair = weights * deviator(np.stack([first, second], axis=1))
        best, least = np.full(first.shape, np.nan), np.full(len(first), np.inf)
        # One start can stall in a local minimum. These turn with the data, and swap with the groups.
        # That the best of them is the global optimum is not proved.
        starts = [self.pooled, first, second, first - second]
        if p > 3:
            starts += [a * pair[:, 0] + b * pair[:, 1] for a, b in ((2, 1), (1, 2), (2, -1), (-1, 2))]
        for start in starts:
            axes = np.ascontiguousarray(eigenpairs(start)[1])
            turned = np.ascontiguousarray(axes.mT[:, None] @ pair @ axes[:, None])
            converged = np.zeros(len(axes), dtype=bool)
            kernels.run(kernels.rotate_jointly, 40 * len(axes) * p**3, turned, axes, converged)
            left = (np.triu(turned, 1) ** 2).sum(axis=(1, 2, 3))
            better = converged & (left < least)
            best[better], least[better] = axes[better], left[better]
        return best

    def separation(self, values: Array, ties: Array | None = None) -> Array:
        """Return the least gap between blocks of eigenvalues, in standard errors times σ."""
        gap = smallest_gap(values, ties_of(self.pattern) if ties is None else ties)
        return np.asarray(gap * np.sqrt(min(self.moments.counts) / 2))


def normalized(name: object) -> str:
    """Return a name in lower case, with hyphens between its words."""
    return "-".join(str(name).lower().replace("_", " ").split())


def _total(x: Means, parts: list[Sums]) -> Sums:
    a, b = (sum(n * part[k] for n, part in zip(x.moments.counts, parts, strict=True)) for k in range(2))
    return np.asarray(a), np.asarray(b)


def _with_spectrum(x: Means, values: Array) -> list[Array]:
    return [compose(eigenpairs(mean)[1], values) for mean in x.moments.means]


def _spectrum_misfit(x: Means, values: Array) -> Sums:
    return _total(x, [split_diagonal(own - values) for own in x.spectra])


def _on_axes(x: Means, axes: Array) -> list[Array]:
    return [compose(axes, diagonal_in(axes, mean)) for mean in x.moments.means]


def _ordered(x: Means) -> Array:
    return decreasing_fit(diagonal_in(x.reference.vectors, x.pooled))


def _pattern_fit(x: Means) -> list[Array]:
    values, vectors = eigenpairs(x.pooled)
    return [compose(vectors, block_average(values, x.pattern))] * len(x.moments.means)


def _pattern_misfit(x: Means) -> Sums:
    a, b = _total(x, [split_squares(mean - x.pooled) for mean in x.moments.means])
    values = x.pooled_spectrum
    return a + x.moments.n * split_diagonal(values - block_average(values, x.pattern))[0], b


def _common_axes_separation(x: Means) -> Array:
    rows, columns = np.triu_indices(x.moments.p, 1)
    squares = np.zeros((len(x.pooled), len(rows)))
    for n, mean in zip(x.moments.counts, x.moments.means, strict=True):
        values = diagonal_in(x.common_axes, mean)
        squares += n / 2 * (values[:, rows] - values[:, columns]) ** 2
    return np.asarray(np.sqrt(squares.min(axis=1)))


@dataclass(frozen=True)
class Model:
    """A set of means.

    Attributes:
        groups: The numbers of samples that it is for.
        project: Gives the fitted mean of each group.
        needs: What it takes from the reference.
        patterned: Whether it has a multiplicity pattern.
        shortcut: Gives `misfit` from eigenvalues alone, if that can be done.
        separation: Says how far the fit is from ties that the limit laws exclude.
    """

    groups: tuple[int, ...]
    project: Callable[[Means], list[Array]]
    needs: Need | None = None
    patterned: bool = False
    shortcut: Callable[[Means], Sums] | None = None
    separation: Callable[[Means], Array] | None = None

    def misfit(self, x: Means) -> Sums:
        """Return what the fit adds to the sums A and B of the free fit."""
        return self.shortcut(x) if self.shortcut else misfit_of(x, self.project(x))


def misfit_of(x: Means, fitted: list[Array]) -> Sums:
    """Return what these fitted means add to the sums A and B of the free fit."""
    return _total(x, [split_squares(mean - fit) for mean, fit in zip(x.moments.means, fitted, strict=True)])


MODELS = {
    "free": Model(
        (1, 2), lambda x: list(x.moments.means), shortcut=lambda x: (np.zeros_like(x.moments.scale),) * 2
    ),
    "atlas": Model((1,), lambda x: [x.reference.matrix()], "matrix"),
    "eigenvectors": Model((1,), lambda x: _on_axes(x, x.reference.vectors), "axes"),
    "ordered-eigenvectors": Model((1,), lambda x: [compose(x.reference.vectors, _ordered(x))], "axes"),
    "eigenvalues": Model(
        (1,),
        lambda x: _with_spectrum(x, x.reference.values),
        "spectrum",
        patterned=True,
        shortcut=lambda x: _spectrum_misfit(x, x.reference.values),
        separation=lambda x: x.separation(x.reference.values, x.reference.ties),
    ),
    "pattern": Model(
        (1, 2),
        _pattern_fit,
        patterned=True,
        shortcut=_pattern_misfit,
        separation=lambda x: x.separation(block_average(x.pooled_spectrum, x.pattern)),
    ),
    "equal": Model((2,), lambda x: [x.pooled] * 2),
    "same-eigenvalues": Model(
        (2,),
        lambda x: _with_spectrum(x, x.common_spectrum),
        patterned=True,
        shortcut=lambda x: _spectrum_misfit(x, x.common_spectrum),
        separation=lambda x: x.separation(x.common_spectrum),
    ),
    "same-eigenvectors": Model(
        (2,), lambda x: _on_axes(x, x.common_axes), separation=_common_axes_separation
    ),
}
