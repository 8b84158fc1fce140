"""Partitions, and exact data on the representations of the compact classical groups that they label.

A group is given by its family and rank n: "A" is U(n), "B" is SO(2n + 1), "C" is Sp(2n) and "D" is SO(2n).
In family D a partition with n positive parts labels two representations of equal dimension.
"""

from __future__ import annotations

import math
import operator
from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction

from symalg.errors import InputError

__all__ = ["count_partitions", "partitions", "power_trace", "schur_weight", "weyl_dimension"]

Partition = tuple[int, ...]
Rational = Fraction | int | float | str

# Twice the last entry of ρ, the half sum of the positive roots.
_LAST_RHO = {"A": 0, "B": 1, "C": 2, "D": 0}


def _whole(value: int, name: str, least: int) -> int:
    if not hasattr(value, "__index__") or value < least:
        raise InputError(f"{name} must be a whole number, at least {least}, not {value!r}")
    return operator.index(value)


def _twice_rho(family: str, n: int) -> list[int]:
    if family not in _LAST_RHO:
        raise InputError(f"unknown family {family!r}; choose from A, B, C, D")
    return [2 * i + _LAST_RHO[family] for i in reversed(range(_whole(n, "the rank", 1)))]


def as_partition(parts: Sequence[int], n: int) -> Partition:
    """Return `parts` without trailing zeros. Raises `InputError` unless it is a partition into ≤ n parts."""
    if not isinstance(parts, Sequence):
        raise InputError(f"a partition is a tuple of whole numbers such as (2, 1), not {parts!r}")
    whole = [_whole(part, "each part of a partition", 0) for part in parts]
    positive = tuple(part for part in whole if part)
    if whole != sorted(whole, reverse=True) or len(positive) > _whole(n, "the rank", 1):
        raise InputError(f"{tuple(parts)} is not a descending partition with at most {n} parts")
    return positive


def partitions(n: int, k: int) -> Iterator[Partition]:
    """Yield the partitions of k with at most n parts, largest first part first.

    >>> list(partitions(2, 4))
    [(4,), (3, 1), (2, 2)]
    """

    def bounded(slots: int, total: int, largest: int) -> Iterator[Partition]:
        if total == 0:
            yield ()
        elif slots:
            for first in range(min(total, largest), (total - 1) // slots, -1):
                for rest in bounded(slots - 1, total - first, first):
                    yield (first, *rest)

    return bounded(_whole(n, "n", 0), _whole(k, "k", 0), k)


def count_partitions(n: int, up_to: int) -> list[int]:
    """Return p(n, k), the number of partitions of k with at most n parts, for k = 0, ..., `up_to`.

    >>> count_partitions(3, 6)
    [1, 1, 2, 3, 4, 5, 7]
    """
    counts = [1] + [0] * _whole(up_to, "up_to", 0)
    for parts in range(1, min(_whole(n, "n", 0), up_to) + 1):
        for k in range(parts, up_to + 1):
            counts[k] += counts[k - parts]
    return counts


def _cancelled(above: Counter[int], below: Counter[int]) -> tuple[list[int], list[int]]:
    return list((above - below).elements()), list((below - above).elements())


def weyl_dimension(family: str, n: int, partition: Sequence[int]) -> int:
    """Return the dimension d_λ of the irreducible representation with highest weight `partition`.

    >>> weyl_dimension("B", 25, (1, 1))  # the antisymmetric 51×51 matrices
    1275
    """
    rho = _twice_rho(family, n)
    parts = as_partition(partition, n)

    def root_products(weight: list[int]) -> Counter[int]:
        # Roots that involve only the zero parts contribute the same factor to λ + ρ and to ρ.
        pairs = [(weight[i], other) for i in range(len(parts)) for other in weight[i + 1 :]]
        factors = Counter(a - b for a, b in pairs)
        if family != "A":
            factors.update(a + b for a, b in pairs)
        if family in "BC":
            factors.update(weight[: len(parts)])
        return factors

    shifted = [entry + 2 * part for entry, part in zip(rho, parts, strict=False)] + rho[len(parts) :]
    above, below = _cancelled(root_products(shifted), root_products(rho))
    return math.prod(above) // math.prod(below)


def _unit_fraction(value: Rational, name: str) -> Fraction:
    try:
        exact = Fraction(str(value))
    except (ValueError, ZeroDivisionError):
        exact = Fraction(0)
    if not 0 < exact < 1:
        raise InputError(f"{name} must lie strictly between 0 and 1, not {value!r}")
    return exact


def schur_weight(n: int, partition: Sequence[int], z: Rational, q: Rational) -> Fraction:
    """Return the weight c_λ = s_λ(z, zq, ..., zq^(n−1)) of the whole-group statistic.

    A float stands for the decimal that it prints as.

    >>> schur_weight(2, (1,), "1/5", 0.4)
    Fraction(7, 25)
    """
    from flint import fmpq

    parts = as_partition(partition, n)
    scale, ratio = (fmpq(*_unit_fraction(*named).as_integer_ratio()) for named in ((z, "z"), (q, "q")))
    padded = parts + (0,) * (n - len(parts))
    pairs = [(i, j) for i in range(len(parts)) for j in range(i + 1, n)]
    above, below = _cancelled(
        Counter(padded[i] - padded[j] + j - i for i, j in pairs), Counter(j - i for i, j in pairs)
    )
    weight = scale ** sum(parts) * ratio ** sum(i * part for i, part in enumerate(parts))
    for upper, lower in zip(above, below, strict=True):
        weight *= (1 - ratio**upper) / (1 - ratio**lower)
    return Fraction(int(weight.p), int(weight.q))


def power_trace(family: str, n: int, k: int) -> dict[tuple[int, ...], int]:
    """Return the coefficients of tr gᵏ in the irreducible characters, by highest weight (n entries).

    In family A a negative k gives weights with negative entries; in family D the sign of the last entry
    tells the two representations of one partition apart.

    >>> power_trace("A", 2, 2)
    {(2, 0): 1, (1, 1): -1}
    """
    rho = _twice_rho(family, n)
    taken = set(rho)
    expansion: Counter[tuple[int, ...]] = Counter({(0,) * n: int(family == "B")})
    # Multiply Weyl's denominator by each eigenvalue's power, and move the result to the dominant chamber.
    for j in range(n):
        for step in (k,) if family == "A" else (k, -k):
            moved = rho[j] + 2 * step
            entry = moved if family == "A" else abs(moved)
            if (entry in taken and entry != rho[j]) or (entry == 0 and family == "C"):
                continue
            others = rho[:j] + rho[j + 1 :]
            place = sum(other > entry for other in others)
            shifted = [*others[:place], entry, *others[place:]]
            sign = -1 if (place - j) % 2 else 1
            if moved < 0 and family in "BC":
                sign = -sign
            elif moved < 0 and family == "D":
                shifted[-1] *= -1
            expansion[tuple((a - b) // 2 for a, b in zip(shifted, rho, strict=True))] += sign
    return {weight: coefficient for weight, coefficient in expansion.items() if coefficient}
