"""Exact numbers in real cyclotomic fields.

With ζ = exp(2πi/N), a row of N integers stands for ∑ row[a]·ζᵃ, and a row of N//2 + 1 integers for
∑ row[a]·cos(2πa/N). Neither form is unique: for each prime ℓ dividing N, every ℓ equally spaced powers
of ζ sum to zero, and there are no other relations.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, lru_cache
from typing import Any

import numpy as np
from flint import arb, fmpq, fmpq_poly, fmpz, fmpz_poly
from numpy.typing import NDArray

Integers = NDArray[Any]
"""An array of machine integers, or of Python's."""

# cos(2πa/b) for the denominators b at which it is rational.
_RATIONAL_COSINES = {1: Fraction(1), 2: Fraction(-1), 3: Fraction(-1, 2), 4: Fraction(0), 6: Fraction(1, 2)}


@cache
def prime_powers(n: int) -> tuple[tuple[int, int], ...]:
    """Return the primes of `n` with their exponents, in increasing order."""
    return tuple(sorted((int(prime), int(exponent)) for prime, exponent in fmpz(n).factor()))


def units(n: int) -> list[int]:
    """Return the residues from 1 to n/2 that are prime to `n`: the Galois group of Q(cos(2π/n))."""
    return [j for j in range(1, max(n // 2, 1) + 1) if math.gcd(j, n) == 1]


def prime_with_root(conductor: int, above: int) -> tuple[int, int]:
    """Return a prime q > `above` and an element of order `conductor` modulo q, which can stand for ζ."""
    q = (above // conductor + 1) * conductor + 1
    while not fmpz(q).is_prime():
        q += conductor
    roots = (pow(base, (q - 1) // conductor, q) for base in range(2, q))
    return q, next(
        z for z in roots if all(pow(z, conductor // f, q) != 1 for f, _ in prime_powers(conductor))
    )


def unfold(cosines: Integers, conductor: int) -> Integers:
    """Return, in powers of ζ, twice the numbers that are given in cosines along the last axis."""
    powers = np.zeros((*cosines.shape[:-1], conductor), dtype=cosines.dtype)
    powers[..., : cosines.shape[-1]] = cosines
    return plus_conjugate(powers)


def plus_conjugate(powers: Integers) -> Integers:
    """Return each number plus its complex conjugate."""
    total: Integers = powers + np.roll(powers[..., ::-1], 1, axis=-1)
    return total


def vanishes(powers: Integers) -> bool:
    """Say whether every row is zero as a number."""
    conductor = powers.shape[-1]
    for prime, _ in prime_powers(conductor):
        powers = powers - np.roll(powers, conductor // prime, axis=-1)
    return not powers.any()


def rational_values(powers: Integers) -> list[Fraction] | None:
    """Return the numbers that the rows stand for, or None if one of them is irrational."""
    conductor = powers.shape[-1]
    projected = unique_form(powers)[0]
    one = unique_form(np.eye(1, conductor, dtype=np.int64))[0][0]
    if not np.array_equal(projected * int(one[0]), projected[:, :1] * one):
        return None
    return [Fraction(int(value), int(one[0])) for value in projected[:, 0]]


def unique_form(powers: Integers) -> tuple[Integers, int]:
    """Return the one form of each number that is orthogonal to the relations, times a returned scale."""
    scale = 1
    for prime, _ in prime_powers(powers.shape[1]):
        fibres = powers.reshape(len(powers), prime, -1)
        powers = (prime * fibres - fibres.sum(axis=1, keepdims=True)).reshape(powers.shape)
        scale *= prime
    return powers, scale


def _fold(powers: Integers) -> Integers:
    conductor = powers.shape[1]
    cosines = powers[:, : conductor // 2 + 1].copy()
    cosines[:, 1 : (conductor + 1) // 2] += powers[:, : conductor // 2 : -1]
    if conductor % 4 == 0:
        # cos(π − θ) = −cos θ
        quarter = conductor // 4
        cosines[:, :quarter] -= cosines[:, :quarter:-1]
        cosines[:, quarter:] = 0
    return cosines


def cosine_form(powers: Integers, divisor: int = 1) -> Integers:
    """Write real algebraic integers, the rows over `divisor`, as short integer combinations of cosines.

    The result depends on the numbers alone, not on the form in which they are given.
    """
    count, conductor = powers.shape
    if powers.dtype == object and np.abs(powers).max() < 2**30:
        powers = powers.astype(np.int64)
    projected, scale = unique_form(powers)
    # Subtracting a constant along a relation keeps the number. The median leaves few terms; a fixed
    # member gives coordinates in an integral basis, and so never leaves a fraction.
    sparse = integral = projected
    for prime, exponent in reversed(prime_powers(conductor)):
        fibres = sparse.reshape(count, prime, -1)
        pivot = np.sort(fibres, axis=1)[:, prime // 2] if prime > 2 else fibres[:, 1]
        sparse = (fibres - pivot[:, None]).reshape(count, conductor)
        digits = (np.arange(conductor) % prime**exponent // prime ** (exponent - 1)).reshape(prime, -1)
        fibres = integral.reshape(count, prime, -1)
        pivot = fibres[:, np.argmax(digits == (prime + 1) // 2, axis=0), np.arange(conductor // prime)]
        integral = (fibres - pivot[:, None]).reshape(count, conductor)
    sparse, integral, scale = _fold(sparse), _fold(integral), scale * divisor
    better = ((sparse != 0).sum(axis=1) <= (integral != 0).sum(axis=1)) & (sparse % scale == 0).all(axis=1)
    return np.where(better[:, None], sparse, integral) // scale


@dataclass(frozen=True)
class CosineSum:
    """The number ∑ coefficient·cos(2π·angle), for rational coefficients and angles from 0 to ½."""

    terms: tuple[tuple[Fraction, Fraction], ...]
    """Pairs (angle, coefficient), by angle. Only the angle 0 has a rational cosine."""

    @classmethod
    def collect(cls, terms: Iterable[tuple[Fraction, Fraction]]) -> CosineSum:
        """Add up pairs (angle, coefficient) with any rational angles."""
        totals: dict[Fraction, Fraction] = {}
        for turn, weight in terms:
            angle, coefficient = min(turn % 1, -turn % 1), weight
            if angle.denominator in _RATIONAL_COSINES:
                angle, coefficient = Fraction(0), coefficient * _RATIONAL_COSINES[angle.denominator]
            elif angle.denominator % 2 == 0 and (angle.denominator % 4 or 4 * angle > 1):
                angle, coefficient = Fraction(1, 2) - angle, -coefficient
            totals[angle] = totals.get(angle, Fraction(0)) + coefficient
        return cls(tuple(sorted(term for term in totals.items() if term[1])))

    @classmethod
    def from_row(cls, cosines: Integers, conductor: int, divisor: int = 1) -> CosineSum:
        """Return a row of cosine coefficients over `divisor`."""
        return _from_terms(
            tuple((int(a), int(cosines[a])) for a in np.flatnonzero(cosines)), conductor, divisor
        )

    def conjugate(self, unit: int, conductor: int) -> CosineSum:
        """Apply the automorphism ζ → ζ^unit."""
        if unit == 1 or not self.terms or not self.terms[-1][0]:
            return self
        divisor = math.lcm(*(c.denominator for _, c in self.terms))
        steps = ((t.numerator * (conductor // t.denominator) * unit % conductor, c) for t, c in self.terms)
        terms = tuple((a, c.numerator * (divisor // c.denominator)) for a, c in steps)
        return _from_terms(terms, conductor, divisor)

    def to_arb(self) -> arb:
        """Return an enclosure at the working precision."""
        parts = (
            arb.cos_pi_fmpq(fmpq(2 * angle.numerator, angle.denominator)) * fmpq(c.numerator, c.denominator)
            for angle, c in self.terms
        )
        return sum(parts, arb(0))

    def to_sympy(self) -> Any:
        """Return a SymPy number, with the cosines left as they are."""
        import sympy

        return sympy.Add(
            *(
                sympy.Rational(c) * (sympy.cos(2 * sympy.pi * sympy.Rational(a), evaluate=False) if a else 1)
                for a, c in self.terms
            )
        )


@lru_cache(maxsize=1 << 14)
def _from_terms(terms: tuple[tuple[int, int], ...], conductor: int, divisor: int) -> CosineSum:
    return CosineSum.collect((Fraction(a, conductor), Fraction(c, divisor)) for a, c in terms)


def from_polynomials(numbers: list[fmpq_poly], conductor: int) -> list[CosineSum]:
    """Write real numbers, given as polynomials in ζ of degree below the conductor, in cosines."""
    powers = np.zeros((len(numbers), conductor), dtype=object)
    for row, number in zip(powers, numbers, strict=True):
        row[: number.length()] = [int(c) for c in number.numer().coeffs()]
    rows = cosine_form(powers)
    return [CosineSum.from_row(row, conductor, int(n.denom())) for row, n in zip(rows, numbers, strict=True)]


def cyclotomic_polynomial(conductor: int) -> fmpq_poly:
    """Return the minimal polynomial of ζ."""
    return fmpq_poly(fmpz_poly.cyclotomic(conductor))
