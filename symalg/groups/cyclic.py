"""Blocks of a cyclic group, from its cycle lengths alone (Graczyk et al., Theorem 6)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from symalg.groups.group import Group
from symalg.groups.permutations import Permutation, compose, order_of, power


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


def single_generator(group: Group) -> Permutation | None:
    """Return one permutation that generates the group, or None if the group is not cyclic."""
    found = tuple(range(group.p))
    for images in group.generators:
        if compose(found, images) != compose(images, found):
            return None
        # Of each prime's part, keep the one of greater order. The product then has the orders' lcm.
        old, new = order_of(found), order_of(images)
        excess = new // math.gcd(old, new)
        old_part, new_part = (math.gcd(n, excess ** n.bit_length()) for n in (old, new))
        found = compose(power(found, old_part), power(images, new // new_part))
    return found if len(group.generators) < 2 or order_of(found) == group.order else None
