"""Blocks of a cyclic group, from its cycle lengths alone (Graczyk et al., Theorem 6)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple


class CyclicBlock(NamedTuple):
    """The block on which the generator turns by the angle 2π·`frequency`.

    Attributes:
        frequency: A fraction from 0 to ½.
        cycles: The positions of the cycles whose length is a multiple of its denominator.
    """

    frequency: Fraction
    cycles: tuple[int, ...]

    @property
    def r(self) -> int:
        """The rank."""
        return len(self.cycles)

    @property
    def d(self) -> int:
        """1 for a real block and 2 for a complex one."""
        return 1 if self.frequency.denominator <= 2 else 2

    @property
    def k(self) -> int:
        """The multiplicity, which equals d."""
        return self.d


def cyclic_blocks(lengths: Sequence[int]) -> list[CyclicBlock]:
    """Return the blocks of a permutation with these cycle lengths, fixed points included, by frequency."""
    blocks = []
    for b in range(1, max(lengths) + 1):
        if cycles := tuple(c for c, length in enumerate(lengths) if length % b == 0):
            blocks += [CyclicBlock(Fraction(a, b), cycles) for a in range(b // 2 + 1) if math.gcd(a, b) == 1]
    return sorted(blocks)
