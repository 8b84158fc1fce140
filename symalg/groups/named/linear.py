"""Linear, projective and affine groups over finite fields."""

from __future__ import annotations

import itertools
import math

import numpy as np

from symalg.arrays import Indices
from symalg.errors import InputError, LimitError
from symalg.groups.group import Group
from symalg.groups.named.products import with_order
from symalg.groups.permutations import MAX_POINTS, check_degree


class _Field:
    """GF(q). An element is the number whose digits in base `prime` are its coefficients in a primitive ω."""

    def __init__(self, q: int) -> None:
        self.q, self.prime = q, next((f for f in range(2, q + 1) if q % f == 0), 2)
        self.degree = round(math.log(max(q, 2), self.prime))
        if self.prime**self.degree != q:
            raise InputError(f"no field has {q} elements: q must be a power of a prime")
        self.places = self.prime ** np.arange(self.degree)
        self.powers = np.array(next(p for top in range(1, q) if len(p := self._powers(top)) == q - 1))
        self.logs = np.append(0, np.argsort(self.powers))

    def _powers(self, top: int) -> list[int]:
        """Return the distinct powers of ω, if ω^degree is the element `top`, or none if ω is no unit."""
        high, low = np.divmod(np.arange(self.q), self.places[-1])
        step = self.add(low * self.prime, high[:, None] * (top // self.places) % self.prime @ self.places)
        powers = [1]
        while step[powers[-1]] != 1 and len(powers) < self.q:
            powers.append(int(step[powers[-1]]))
        return powers if len(powers) < self.q else []

    def add(self, a: Indices, b: Indices) -> Indices:
        return np.asarray(
            (a[..., None] // self.places + b[..., None] // self.places) % self.prime @ self.places
        )

    def scaled(self, a: Indices, exponent: Indices | int, power: int = 1) -> Indices:
        """Return a^power·ω^exponent."""
        return np.where(a == 0, 0, self.powers[(self.logs[a] * power + exponent) % (self.q - 1)])


def linear_group(space: str, kind: str, n: int, q: int) -> Group:
    """Return SL, GL or ΓL(n, q), as `kind` is "S", "G" or "Gamma".

    `space` is "" for the nonzero vectors, "P" for the lines through 0, and "A" for all vectors, with the
    translations. Points are numbered in the lexicographic order of their vectors.
    """
    if n < 1:
        raise InputError("the dimension n of a linear group must be at least 1")
    if q > MAX_POINTS or n > MAX_POINTS.bit_length():
        raise LimitError(f"a linear group with n = {n} and q = {q} is past the limit of {MAX_POINTS} points")
    field = _Field(q)
    p = check_degree({"P": (q**n - 1) // (q - 1), "A": q**n, "": q**n - 1}[space])
    if space == "P":
        tails = ((i, t) for i in range(n) for t in itertools.product(range(q), repeat=i))
        points = np.array([(0,) * (n - i - 1) + (1, *tail) for i, tail in tails])
    else:
        points = np.array([*itertools.product(range(q), repeat=n)][-p:])
    first = np.eye(n, dtype=np.intp)[0]
    moved = []
    if n > 1:
        # A transvection, a cycle of the axes and a diagonal matrix, each of determinant 1.
        minus_one = (q - 1) // 2 * (q % 2)
        moved.append(field.add(points, first * points[:, 1:2]))
        moved.append(field.scaled(np.roll(points, 1, axis=1), first * minus_one * (n - 1)))
        moved.append(field.scaled(points, first - np.roll(first, 1)))
    order = math.prod(q**n - q**i for i in range(n)) // (q - 1 if kind == "S" else 1)
    if kind != "S":
        moved.append(field.scaled(points, first))
    if kind == "Gamma":
        moved.append(field.scaled(points, 0, field.prime))
        order *= field.degree
    if space == "A":
        moved += [field.add(points, first * step) for step in field.places[: None if n == 1 else 1]]
        order *= p
    if space == "P":
        moved = [field.scaled(v, -field.logs[v[range(p), (v > 0).argmax(axis=1)], None]) for v in moved]
        order = order // (math.gcd(n, q - 1) if kind == "S" else q - 1) if n > 1 else 1
    digits = q ** np.arange(n)[::-1]
    return with_order(p, [np.searchsorted(points @ digits, v @ digits) for v in moved], order)
