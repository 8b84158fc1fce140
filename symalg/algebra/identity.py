"""Identities between polynomials with cyclotomic coefficients, decided by expanding both sides."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from flint import fmpq, fmpq_mpoly_ctx, fmpq_poly, fmpz_poly

from symalg.algebra.cyclotomic import cyclotomic_polynomial
from symalg.algebra.expansion import MAX_TERMS
from symalg.algebra.polynomial import Polynomial, balanced_sum

if TYPE_CHECKING:
    from symalg.algebra.space import ColoredSpace


class CyclotomicRing:
    """Polynomials in `count` variables over Q(ζ), with ζ of the given order as one more variable."""

    def __init__(self, count: int, order: int) -> None:
        self.order = order
        self.context = fmpq_mpoly_ctx.get(("v", 1 + count), "lex")
        self._zeta, *self.variables = self.context.gens()
        self.zero = self.context.constant(0)
        coefficients = enumerate(fmpz_poly.cyclotomic(order).coeffs())
        self._modulus = sum((c * self._zeta**a for a, c in coefficients if c), self.zero)

    def reduced(self, polynomial: Any) -> Any:
        """Return the one form of `polynomial` whose degree in ζ is least."""
        return polynomial % (self._zeta**self.order - 1) % self._modulus

    def root(self, turn: Fraction) -> Any:
        """Return exp(2πi·turn). The order must be a multiple of its denominator."""
        return self._zeta ** int(turn % 1 * self.order)

    def cosine(self, turn: Fraction) -> Any:
        """Return cos(2π·turn)."""
        return (self.root(turn) + self.root(-turn)) / 2

    def reciprocal(self, number: Any) -> Any:
        """Return the inverse of a nonzero number in reduced form, or None for any other polynomial."""
        if not number or any(degree > 0 for degree in number.degrees()[1:]):
            return None
        polynomial = fmpq_poly()
        for (step, *_), value in number.terms():
            polynomial[int(step)] = value
        inverse = polynomial.xgcd(cyclotomic_polynomial(self.order))[1]
        return sum((c * self._zeta**a for a, c in enumerate(inverse.coeffs()) if c), self.zero)

    def embed(self, polynomial: Polynomial) -> Any:
        """Return an expanded factor as an element of the ring."""
        parts = [
            sum(
                (self.cosine(angle) * fmpq(*c.as_integer_ratio()) for angle, c in coefficient.terms),
                self.zero,
            )
            * math.prod(self.variables[color] ** exponent for color, exponent in monomial)
            for monomial, coefficient in polynomial.terms
        ]
        return self.reduced(balanced_sum(parts, self.zero))


def factors_multiply_out(space: ColoredSpace, max_terms: int = MAX_TERMS) -> bool:
    """Say whether every factor expands and their product is Det X, itself expanded by minors."""
    factors = [(f, block.k) for block in reversed(space.blocks) if (f := block.polynomial(max_terms))]
    if len(factors) < len(space.blocks):
        return False
    forms, places = space.algebra.forms
    numbers = {number for f in [*forms, *(f for f, _ in factors)] for _, number in f.terms}
    ring = CyclotomicRing(
        space.group.dim, math.lcm(*(angle.denominator for x in numbers for angle, _ in x.terms))
    )
    product = ring.zero + 1
    for factor, k in factors:
        product = ring.reduced(product * ring.embed(factor) ** k)
    # The minors of the first rows, by their set of columns as a bit mask.
    minors = {0: ring.zero + 1}
    entries = [*map(ring.embed, forms)]
    for row in places.tolist():
        larger: dict[int, Any] = {}
        for columns, minor in minors.items():
            for j, place in enumerate(row):
                if not columns >> j & 1:
                    term = (-1) ** (columns >> j).bit_count() * entries[place] * minor
                    larger[columns | 1 << j] = larger.get(columns | 1 << j, ring.zero) + term
        minors = {columns: ring.reduced(minor) for columns, minor in larger.items()}
    return bool(product == minors.popitem()[1])
