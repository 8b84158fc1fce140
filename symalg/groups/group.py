"""A permutation group, known by its generators. Its elements are never listed."""

from __future__ import annotations

import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from symalg.errors import InputError
from symalg.groups.coloring import Coloring
from symalg.groups.orbits import Labels, classes_of, pair_orbits, point_orbits
from symalg.groups.permutations import Permutation, check_degree, compose, format_cycles, inverse


def _checked(images: Iterable[Any], p: int, what: str) -> Permutation:
    try:
        permutation = tuple(map(operator.index, images))
    except TypeError as error:
        raise InputError(
            f"{what} must be a sequence of integers, the 0-based images of the points"
        ) from error
    if sorted(permutation) != list(range(p)):
        raise InputError(f"{what} is not a permutation: it must hold each of 0..{p - 1} once")
    return permutation


@dataclass(frozen=True, repr=False)
class Group:
    """A permutation group on `p` points. Build one with `as_group` or `Group.from_images`.

    `==` compares generators. Two groups give the same model when their `coloring`s are equal.

    Attributes:
        p: The number of points.
        generators: The 0-based images under each generator; none for the trivial group.
    """

    p: int
    generators: tuple[Permutation, ...]
    _known_order: int | None = field(default=None, compare=False)

    @classmethod
    def from_images(cls, p: int, generators: Iterable[Iterable[int]]) -> Group:
        """Build a group from 0-based images, dropping the identity and repeated generators."""
        p = check_degree(p)
        checked = dict.fromkeys(
            _checked(images, p, f"generator {number}") for number, images in enumerate(generators, 1)
        )
        checked.pop(tuple(range(p)), None)
        return cls(p, tuple(checked))

    @property
    def cycles(self) -> list[str]:
        """The generators in 1-based cycle notation; `["()"]` for the trivial group."""
        return [format_cycles(images) for images in self.generators] or ["()"]

    @cached_property
    def orbits(self) -> tuple[tuple[int, ...], ...]:
        """The 0-based points of each orbit."""
        return classes_of(point_orbits(self.p, self.generators))

    @cached_property
    def orbitals(self) -> Labels:
        """The p×p orbit numbers of the ordered pairs."""
        return pair_orbits(self.p, self.generators, ordered=True)

    @cached_property
    def coloring(self) -> Coloring:
        """The orbits on unordered pairs: the pattern of an invariant covariance matrix."""
        return Coloring(pair_orbits(self.p, self.generators, ordered=False))

    @cached_property
    def order(self) -> int:
        """The number of elements, proved. Raises `LimitError` if the proof would take minutes."""
        from symalg.groups.order import group_order

        return self._known_order or group_order(self)

    def closure(self) -> Group:
        """Return Γ*, the largest group with the same coloring."""
        return self.coloring.automorphisms()

    def relabeled(self, images: Iterable[int]) -> Group:
        """Return the group after each point i is renamed `images[i]`."""
        forward = _checked(images, self.p, "the relabeling")
        back = inverse(forward)
        generators = tuple(compose(forward, compose(generator, back)) for generator in self.generators)
        return Group(self.p, generators, self._known_order)

    def describe(self, names: Sequence[str] | None = None) -> str:
        """Say in words how the group moves the named variables.

        >>> Group.from_images(4, [(2, 3, 0, 1)]).describe(["l1", "b1", "l2", "b2"])
        'l1 ↔ l2 together with b1 ↔ b2'
        """
        from symalg.groups.words import describe

        if names is not None and len(names) != self.p:
            raise InputError(f"{len(names)} names were given for {self.p} points")
        return describe(self, [str(name) for name in (range(1, self.p + 1) if names is None else names)])

    def __str__(self) -> str:
        return "; ".join(self.cycles)

    def __repr__(self) -> str:
        return f"<Group {self} on {self.p} points>"
