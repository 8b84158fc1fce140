"""The algebra of a permutation group's space: one variable for each color."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from symalg.algebra.center import Center
from symalg.algebra.component import Component
from symalg.algebra.cosines import CosineSum, from_rows
from symalg.algebra.cyclotomic import Integers
from symalg.algebra.evaluation import RationalPoint, color_means
from symalg.algebra.expansion import expand
from symalg.algebra.polynomial import Polynomial


class ColorAlgebra:
    """What a space and its blocks are computed from. `members` has each block's component and exponent."""

    def __init__(self, center: Center, components: Sequence[Component]) -> None:
        self.group, self.center, self.components = center.group, center, tuple(components)
        self.members = [(component, unit) for component in components for unit in component.conjugates]
        self._expansions: dict[tuple[Component, int], Polynomial | None] = {}

    @cached_property
    def names(self) -> list[str]:
        """The name of each variable."""
        return [f"x{i}_{j}" for i, j in (self.group.coloring.representatives + 1).tolist()]

    def polynomial(self, component: Component, max_terms: int) -> Polynomial | None:
        """Return the factor of the component's first block, or None if it has more than `max_terms` terms."""
        if (component, max_terms) not in self._expansions:
            self._expansions[component, max_terms] = expand(self.center, component, max_terms)
        return self._expansions[component, max_terms]

    def idempotent(self, component: Component, unit: int) -> dict[int, CosineSum]:
        """Return the values of the variables in a block's idempotent, where they are not zero."""
        entries = from_rows(component.traces, component.conductor, self.center.sizes)
        pairs = zip(self.center.colors.tolist(), entries, strict=True)
        return {color: entry.conjugate(unit, component.conductor) for color, entry in pairs if entry.terms}

    def idempotent_array(self, component: Component, unit: int) -> NDArray[np.float64]:
        """Return a block's idempotent in floating point."""
        return np.append(component.rounded_traces([unit])[:, 0] / self.center.sizes, 0.0)[self.center.labels]

    def point(self, entries: Integers) -> RationalPoint:
        """Return the projection π of an array of fractions."""
        return RationalPoint(self.center, color_means(self.group.coloring, entries))
