"""The image of a colored space's exact results in a random finite field, for `verification`."""

from __future__ import annotations

import math
import random
from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np
from flint import fmpz, fmpz_mod_ctx, fmpz_mod_mat, fmpz_mod_poly_ctx, nmod_mat

from symalg.algebra.block import Block
from symalg.algebra.cosines import CosineSum
from symalg.algebra.cyclotomic import Integers
from symalg.algebra.space import ColoredSpace


class FiniteImage:
    """The integers modulo a prime q > 2⁶¹ that hold every root of unity that the space needs."""

    def __init__(self, space: ColoredSpace, rng: random.Random) -> None:
        self.space, self._rng = space, rng
        self._order = order = 2 * math.lcm(*(block.conductor for block in space.blocks))
        least = 2**61 // order + 1
        q = order * rng.randrange(least, 2 * least + 1000) + 1
        while not fmpz(q).is_prime():
            q += order
        self.q = q
        self._root = 1
        while any(pow(self._root, order // int(prime), q) == 1 for prime, _ in fmpz(order).factor()):
            self._root = pow(rng.randrange(2, q), (q - 1) // order, q)
        self._number = cache(self._reduce)
        inner, values = space.algebra.center.colors.tolist(), (b.idempotent_values() for b in space.blocks)
        entries = [[self._number(v[c]) if c in v else 0 for c in [*inner, -1]] for v in values]
        self._entries = np.array(entries, dtype=object)

    def _cosine(self, angle: Fraction) -> int:
        steps = int(angle * self._order)
        return (pow(self._root, steps, self.q) + pow(self._root, -steps, self.q)) * (self.q + 1) // 2

    def _reduce(self, number: CosineSum) -> int:
        terms = (
            self._cosine(angle) * c.numerator * pow(c.denominator, -1, self.q) for angle, c in number.terms
        )
        return int(sum(terms) % self.q)

    def draw(self, count: int) -> list[int]:
        """Return random elements of the field."""
        return [self._rng.randrange(self.q) for _ in range(count)]

    def matrix(self, entries: Integers) -> Any:
        """Return a FLINT matrix over the field."""
        rows = (entries % self.q).tolist()
        return nmod_mat(rows, self.q) if self.q < 2**64 else fmpz_mod_mat(rows, fmpz_mod_ctx(self.q))

    def polynomial(self, coefficients: Sequence[Any]) -> Any:
        """Return a FLINT polynomial over the field."""
        return fmpz_mod_poly_ctx(self.q)([int(c) for c in coefficients])

    def central_entries(self, weights: Sequence[int]) -> Integers:
        """Return the p×p entries of the weighted sum of the idempotents."""
        return np.take(
            np.array(weights, dtype=object) @ self._entries % self.q, self.space.algebra.center.labels
        )

    def central(self, weights: Sequence[int]) -> Any:
        """Return the weighted sum of the idempotents."""
        return self.matrix(self.central_entries(weights))

    def factor(self, block: Block, values: Sequence[int], shift: int = 0) -> int:
        """Return a block's expanded factor at X + shift·I, where X has these values on the colors."""
        polynomial = block.polynomial()
        assert polynomial is not None
        diagonal = set(self.space.coloring.labels.diagonal().tolist())
        terms = (
            self._number(coefficient)
            * math.prod((values[c] + shift * (c in diagonal)) ** e for c, e in monomial)
            for monomial, coefficient in polynomial.terms
        )
        return int(sum(terms) % self.q)
