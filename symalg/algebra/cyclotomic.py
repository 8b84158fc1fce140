"""Exact numbers in real cyclotomic fields.

With ζ = exp(2πi/N), a row of N integers stands for ∑ row[a]·ζᵃ, and a row of N//2 + 1 integers for
∑ row[a]·cos(2πa/N). Neither form is unique: for each prime ℓ dividing N, every ℓ equally spaced powers
of ζ sum to zero, and there are no other relations.
"""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np
from flint import fmpq_poly, fmpz, fmpz_poly
from numpy.typing import NDArray

Integers = NDArray[Any]
"""An array of machine integers, or of Python's."""


@cache
def prime_powers(n: int) -> tuple[tuple[int, int], ...]:
    """Return the primes of `n` with their exponents, in increasing order."""
    return tuple(sorted((int(prime), int(exponent)) for prime, exponent in fmpz(n).factor()))


def root_turns(prime: int) -> list[Fraction]:
    """Return turns t for which the sum of exp(2πi·t) is √prime.

    Gauss: for an odd prime q, the sum of ζ^(a²) over a mod q is √q or i√q, as q is 1 or 3 mod 4.
    """
    if prime == 2:
        return [Fraction(1, 8), Fraction(7, 8)]
    return [Fraction(a * a, prime) - Fraction(prime % 4 == 3, 4) for a in range(prime)]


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


def integer_values(powers: Integers) -> Integers | None:
    """Return the numbers that the rows stand for, or None if one of them is not a rational integer."""
    conductor = powers.shape[-1]
    projected = unique_form(powers)[0]
    one = unique_form(np.eye(1, conductor, dtype=np.int64))[0][0]
    if not np.array_equal(projected * int(one[0]), projected[:, :1] * one):
        return None
    values: Integers = projected[:, 0] // int(one[0])
    return values


def unique_form(powers: Integers) -> tuple[Integers, int]:
    """Return the one form of each number that is orthogonal to the relations, times a returned scale."""
    scale = 1
    for prime, _ in prime_powers(powers.shape[1]):
        fibres = powers.reshape(len(powers), prime, -1)
        powers = (prime * fibres - fibres.sum(axis=1, keepdims=True)).reshape(powers.shape)
        scale *= prime
    return powers, scale


def fixing_exponents(cosines: Integers, conductor: int) -> list[int]:
    """Return those of the `units` j for which ζ → ζʲ keeps every row of cosine coefficients."""
    form = unique_form(unfold(cosines[cosines.any(axis=1)], conductor))[0]
    steps = np.arange(conductor)
    return [
        j for j in units(conductor) if all(np.array_equal(row[steps * j % conductor], row) for row in form)
    ]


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


def cyclotomic_polynomial(conductor: int) -> fmpq_poly:
    """Return the minimal polynomial of ζ."""
    return fmpq_poly(fmpz_poly.cyclotomic(conductor))
