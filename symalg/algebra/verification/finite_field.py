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
from symalg.algebra.polynomial import Polynomial
from symalg.algebra.space import ColoredSpace
from symalg.arrays import Indices


class FiniteImage:
    """The integers modulo a prime q > 2⁶¹ that hold every root of unity that the space needs."""

    def __init__(self, space: ColoredSpace, order: int, seed: int, rng: random.Random) -> None:
        """The `order` of the roots and the `seed` settle the field and the roots in it."""
        self.space, self._rng, self._order = space, rng, order
        rng = random.Random(seed)
        least = 2**61 // order + 1
        q = order * rng.randrange(least, 2 * least + 1000) + 1
        while not fmpz(q).is_prime():
            q += order
        self.q = q
        self._root = 1
        while any(pow(self._root, order // int(prime), q) == 1 for prime, _ in fmpz(order).factor()):
            self._root = pow(rng.randrange(2, q), (q - 1) // order, q)
        self._number = cache(self._reduce)
        idempotents = [space.algebra.idempotent(*member) for member in space.algebra.members]
        self._entries = [np.array([*map(self._number, entries)], dtype=object) for entries, _ in idempotents]
        self._places = [places for _, places in idempotents]

    def root(self, turn: Fraction) -> int:
        """Return the image of exp(2πi·turn)."""
        return pow(self._root, int(turn * self._order), self.q)

    def _cosine(self, angle: Fraction) -> int:
        return (self.root(angle) + self.root(-angle)) * (self.q + 1) // 2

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

    def entries(self, numbers: Sequence[CosineSum], places: Indices) -> Integers:
        """Return the matrix that has `numbers[place]` in each place."""
        return np.array([*map(self._number, numbers)], dtype=object)[places]

    def central_entries(self, weights: Sequence[int]) -> Integers:
        """Return the p×p entries of the weighted sum of the idempotents."""
        parts = [weight * entries for weight, entries in zip(weights, self._entries, strict=True)]
        if self.space.group.signed_colors:
            # All idempotents have their entries in the same places.
            return np.asarray(np.take(np.sum(parts, axis=0) % self.q, self._places[0]))
        return np.asarray(np.sum([*map(np.take, parts, self._places)], axis=0) % self.q)

    def central(self, weights: Sequence[int]) -> Any:
        """Return the weighted sum of the idempotents."""
        return self.matrix(self.central_entries(weights))

    def value(self, polynomial: Polynomial, values: Sequence[int] | Integers) -> int:
        """Return a polynomial at these values of the variables."""
        terms = (
            self._number(x) * math.prod(values[c] ** e for c, e in monomial)
            for monomial, x in polynomial.terms
        )
        return int(sum(terms) % self.q)

    def general(self, values: Sequence[int]) -> Integers:
        """Return the p×p entries of X at these values of the variables."""
        forms, places = self.space.algebra.forms
        return np.array([self.value(form, values) for form in forms], dtype=object)[places]

    def factor(self, block: Block, values: Sequence[int], shift: int = 0) -> int:
        """Return a block's expanded factor at X + shift·I, where X has these values of the variables."""
        polynomial = block.polynomial()
        assert polynomial is not None
        rows, columns = self.space.group.free_entries.T
        return self.value(
            polynomial, np.array(values, dtype=object) + (rows == columns).astype(object) * shift
        )
