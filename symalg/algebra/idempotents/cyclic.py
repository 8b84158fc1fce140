"""Idempotents and adapted basis of a cyclic group, in closed form (Graczyk et al., Theorems 6 and 7)."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from symalg.algebra.center import Center
from symalg.algebra.component import Component
from symalg.algebra.cyclotomic import cosine_form, plus_conjugate, units
from symalg.groups.cyclic import cyclic_blocks
from symalg.groups.permutations import cycles_of


def cyclic_components(center: Center, generator: Sequence[int]) -> list[Component]:
    """Return one component for each divisor b of a cycle length.

    Between points t steps apart on a cycle of length n, the idempotent of frequency 1/b has the entry
    (k/n)·cos(2πt/b) if b divides n.
    """
    cycles = cycles_of(generator)
    place = {point: (len(cycle), step) for cycle in cycles for step, point in enumerate(cycle)}
    lengths, steps = np.array([place[point] for point in center.columns.tolist()]).T
    components = []
    for block in cyclic_blocks([len(cycle) for cycle in cycles]):
        b = block.frequency.denominator
        if block.frequency.numerator > 1:
            continue
        rows = np.flatnonzero(lengths % b == 0)
        weights, turns, n = block.k * center.sizes[rows] // lengths[rows], steps[rows], b
        if b % 4 == 2:
            # With n = b/2 odd, exp(2πi/b) is minus a root of unity of order n.
            n = b // 2
            weights, turns = weights * (-1) ** turns, turns * (n + 1) // 2
        powers = np.zeros((len(rows), n), dtype=np.int64)
        powers[np.arange(len(rows)), turns % n] = weights
        cosines = cosine_form(plus_conjugate(powers), 2)
        conductor = n if n > 4 else 1
        traces = np.zeros((len(center), conductor // 2 + 1), dtype=np.int64)
        traces[rows] = cosines[:, : traces.shape[1]]
        components.append(Component(conductor, tuple(units(conductor)), traces, block.k, block.d, block.r))
    return components


def cyclic_basis(generator: Sequence[int]) -> Any:
    """Return U_Γ as a SymPy matrix, its columns ordered by frequency, then by cycle, cosine before sine."""
    import sympy

    cycles = cycles_of(generator)
    waves: dict[tuple[Any, Fraction, Fraction], Any] = {}
    entries = {}
    column = 0
    for block in cyclic_blocks([len(cycle) for cycle in cycles]):
        for cycle in (cycles[c] for c in block.cycles):
            for wave in (sympy.cos, sympy.sin)[: block.k]:
                for step, point in enumerate(cycle):
                    key = wave, block.frequency * step % 1, Fraction(block.k, len(cycle))
                    if key not in waves:
                        angle, square = map(sympy.Rational, key[1:])
                        waves[key] = sympy.sqrt(square) * wave(2 * sympy.pi * angle)
                    entries[point, column] = waves[key]
                column += 1
    return sympy.Matrix(sympy.SparseMatrix(column, column, entries))
