"""The cyclic, dihedral, symmetric and other elementary families."""

from __future__ import annotations

import math

from symalg.errors import InputError
from symalg.groups.group import Group
from symalg.groups.named.products import with_order
from symalg.groups.permutations import check_degree, from_cycles
from symalg.groups.twins import symmetric_generators


def _quaternion(order: int) -> Group:
    """The generalized quaternion group, acting on its elements aⁱ and aⁱb."""
    if order % 4 or order < 8:
        raise InputError(f"Q{order} does not exist: a quaternion group's order is 8, 12, 16, ...")
    half = order // 2
    a = [side + (i + 1) % half for side in (0, half) for i in range(half)]
    b = [half + -i % half for i in range(half)] + [(half // 2 - i) % half for i in range(half)]
    return with_order(order, [a, b], order)


def named_group(letter: str, p: int) -> Group:
    """Return the Cyclic, Dihedral, Symmetric, Alternating, Quaternion or Identity group on `p` points."""
    points = list(range(check_degree(p)))
    rotation = from_cycles([points], p)
    if letter == "C":
        return with_order(p, [rotation], p)
    if letter == "D":
        return with_order(p, [rotation, [-i % p for i in points]], 2 * p if p > 2 else p)
    if letter == "S":
        return with_order(p, symmetric_generators([points], p), math.factorial(p))
    if letter == "A" and p > 2:
        cycles = [points[:3], points if p % 2 else points[1:]]
        return with_order(p, [from_cycles([cycle], p) for cycle in cycles], math.factorial(p) // 2)
    return _quaternion(p) if letter == "Q" else with_order(p, [], 1)


def klein_group() -> Group:
    """Return V4, acting on its four elements."""
    return with_order(4, [(1, 0, 3, 2), (2, 3, 0, 1)], 4)


def semidirect_product(n: int, m: int) -> Group:
    """Return Cn:Cm as the maps t → at + b modulo n, on m more points if the action of Cm has a kernel.

    Raises `InputError` unless one action is the most faithful.
    """
    check_degree(n), check_degree(m)
    subgroups = {
        frozenset(pow(a, e, n) for e in range(m)): a for a in range(n - 1, 1, -1) if pow(a, m, n) == 1
    }
    if not subgroups:
        raise InputError(f"C{m} can act on C{n} only trivially: write C{n} x C{m}")
    size = max(map(len, subgroups))
    factor, *others = sorted(a for powers, a in subgroups.items() if len(powers) == size)
    if others:
        raise InputError(
            f"C{n}:C{m} names several groups, as C{m} may multiply by {factor} or by {others[0]} modulo {n}:"
            " give generators"
        )
    extra = m if size < m else 0
    shift = [*range(1, n), 0, *range(n, n + extra)]
    turn = [*(factor * t % n for t in range(n)), *(n + (t + 1) % m for t in range(extra))]
    return with_order(n + extra, [shift, turn], n * m)


def hypercube_group(n: int) -> Group:
    """Return the hyperoctahedral group on the cube's 2ⁿ vertices, numbered by their binary digits."""
    p = check_degree(2 ** min(check_degree(n), 64))
    swaps = symmetric_generators([range(n)], n)
    moves = [[sum((v >> i & 1) << images[i] for i in range(n)) for v in range(p)] for images in swaps]
    return with_order(p, [[v ^ 1 for v in range(p)], *moves], p * math.factorial(n))
