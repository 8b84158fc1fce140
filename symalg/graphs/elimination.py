"""Eliminate a graph orbit by orbit. A set of vertices is an integer, with one bit for each.

A vertex is simplicial if its neighbors form a clique. Its orbit then consists of m copies of a clique A with
no edge between them, and each is a regression of A on its other neighbors S.
The Schur complement of the orbit is invariant and has the zeros of the smaller graph, so the likelihood and
the conjugate integral split into one factor for each step. All vertices go iff the graph is decomposable.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

Orbit = tuple[int, int]
"""The first vertex of an orbit, and the set of all its vertices."""


def bits(vertices: Iterable[int]) -> int:
    """Return the set of these distinct vertices."""
    return sum(1 << vertex for vertex in vertices)


def members(vertices: int) -> tuple[int, ...]:
    """Return the vertices of a set, in increasing order."""
    found = []
    while vertices:
        found.append((vertices & -vertices).bit_length() - 1)
        vertices &= vertices - 1
    return tuple(found)


class Step(NamedTuple):
    """One step of the elimination, with 0-based vertices.

    Attributes:
        inner: A, a simplicial vertex and its neighbors in its own orbit.
        separator: S, its other neighbors in the graph that is left.
        copies: m, the size of the orbit over that of A.
    """

    inner: tuple[int, ...]
    separator: tuple[int, ...]
    copies: int

    @classmethod
    def of(cls, orbit: Orbit, clique: int) -> Step:
        """Return the step that removes `orbit`, whose first vertex and its neighbors form `clique`."""
        inner = members(clique & orbit[1])
        return cls(inner, members(clique & ~orbit[1]), orbit[1].bit_count() // len(inner))

    @property
    def clique(self) -> tuple[int, ...]:
        """S, then A."""
        return self.separator + self.inner


class Regression(NamedTuple):
    """One block of a step: r responses on q regressors over a field of dimension d, with nk/d observations.

    The stabilizer of A splits the clique into blocks. One of them occurs r times in A and q times in S, and
    k is its power in the clique's determinant times the step's number of copies.
    """

    k: int
    d: int
    r: int
    q: int

    @property
    def inner_dim(self) -> int:
        """μ, the number of parameters within A."""
        return self.r + self.d * self.r * (self.r - 1) // 2

    @property
    def dim(self) -> int:
        """The number of parameters, within A and between A and S."""
        return self.inner_dim + self.d * self.r * self.q

    @property
    def n0(self) -> int:
        """The least n for which the residuals have full rank."""
        return -(-self.d * (self.r + self.q) // self.k)

    @property
    def delta_bound(self) -> Fraction:
        """The number that δ must exceed for the conjugate integral to be finite."""
        return 2 - Fraction(2 + self.d * self.q, self.k)

    def shape(self, delta: Any) -> Any:
        """Return s = k(δ − 2)/2 + μ/r + dq/2, the shape of the Wishart law of this block of K_AA."""
        return (self.k * delta + (2 - 2 * self.k + self.d * (self.r - 1 + self.q))) / 2


def eliminate(closed: Sequence[int], orbits: Sequence[Orbit]) -> tuple[list[tuple[Orbit, int]], int]:
    """Return each orbit that can be removed with its clique, in order, and the set of vertices left.

    `closed[v]` holds v and its neighbors. Orbits are tried in the order given, so the order found for a
    similar graph saves time.

    >>> eliminate([0b011, 0b111, 0b110], [(1, 0b010), (0, 0b101)])
    ([((0, 5), 3), ((1, 2), 2)], 0)
    """
    left, done = (1 << len(closed)) - 1, []
    while orbits:
        waiting = []
        for orbit in orbits:
            clique = unchecked = closed[orbit[0]] & left
            while unchecked:
                last = unchecked.bit_length() - 1
                if clique & closed[last] != clique:
                    waiting.append(orbit)
                    break
                unchecked ^= 1 << last
            else:
                done.append((orbit, clique))
                left ^= orbit[1]
        if len(waiting) == len(orbits):
            break
        orbits = waiting
    return done, left
