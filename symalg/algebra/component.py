"""A component: blocks that are Galois conjugates of one another, and so share all their constants."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from symalg.algebra.center import Center
from symalg.algebra.cyclotomic import Integers, cosine_form, fixing_exponents, unfold, units


@dataclass(frozen=True, eq=False)
class Idempotents:
    """Conjugate central idempotents.

    Attributes:
        conductor: The least N for which their entries lie in Q(cos(2π/N)).
        conjugates: One exponent j for each idempotent, which is the first one under ζ → ζʲ.
        traces: Tr(E·B_c) for the first one: a row of cosine coefficients for each inner color.
    """

    conductor: int
    conjugates: tuple[int, ...]
    traces: Integers

    def rounded_traces(self, exponents: Iterable[int]) -> NDArray[np.float64]:
        """Return the traces in floating point, with a column for each exponent."""
        used = np.flatnonzero(self.traces.any(axis=0))
        steps = np.outer(used, list(exponents)) % self.conductor
        values: NDArray[np.float64] = self.traces[:, used] @ np.cos(2 * np.pi / self.conductor * steps)
        return values


@dataclass(frozen=True, eq=False)
class Component(Idempotents):
    """Conjugate blocks, each a cone of r×r matrices over a field of dimension d, repeated k times."""

    k: int
    d: int
    r: int

    def support(self, center: Center) -> NDArray[np.intp]:
        """Return the points on which the idempotents are not zero."""
        return np.flatnonzero(self.traces[center.labels.diagonal()].any(axis=1))


def _sort_keys(component: Component, exponents: Iterable[int]) -> list[list[float]]:
    keys: list[list[float]] = (-component.rounded_traces(exponents).T).round(5).tolist()
    return keys


def _standardized(component: Component) -> Component:
    """Put first the conjugate with the greatest traces, and give each conjugate its least exponent."""
    if len(component.conjugates) == 1:
        return component
    conductor = component.conductor
    keys = _sort_keys(component, component.conjugates)
    first = component.conjugates[keys.index(min(keys))]
    powers = unfold(component.traces, conductor)[
        :, np.arange(conductor) * pow(first, -1, conductor) % conductor
    ]
    # The exponents that fix the idempotent form a subgroup; each conjugate belongs to one coset of it.
    exponents = units(conductor)
    traces = cosine_form(powers, 2)
    fixing = fixing_exponents(traces, conductor) if len(exponents) > len(component.conjugates) else [1]
    least = {min(min(j * h % conductor, -j * h % conductor) for h in fixing) for j in exponents}
    return replace(component, traces=traces, conjugates=tuple(sorted(least)))


def standard_order(components: Iterable[Component]) -> tuple[Component, ...]:
    """Arrange components and their blocks in an order that does not depend on how they were found.

    The block of constant vectors comes first. Rounded values decide the order, and nothing else.
    """
    standardized = map(_standardized, components)
    return tuple(sorted(standardized, key=lambda c: (c.k, -c.r, c.d, c.conductor, _sort_keys(c, [1]))))
