"""A primitive idempotent e of a permutation group's algebra within one block, and the units of K = e·RΓ·e.

The image of e is one copy of Kʳ, on which every invariant matrix acts by its block. Floating point proposes
a product T of projections from the group's algebra. Then S = TᵀT is s ⊗ I on the block, each eigenvalue of s
counted equally often, so (Tr S)² = n·Tr S² proves that s has rank one, where n is the dimension of one copy.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from symalg.algebra.component import Component
from symalg.algebra.kinds.colors import ColorAlgebra
from symalg.arrays import Array, Floats, Indices
from symalg.errors import LimitError
from symalg.groups import Group
from symalg.groups.matrices.cosine_matrix import MAX_DEGREE, CosineMatrix, field_degree
from symalg.groups.orbits import point_orbits
from symalg.groups.permutations import cycles_of
from symalg.groups.random_elements import random_elements

_ELEMENTS, _MAX_ORDER, _STARTS = 24, 32, 6
ONE = CosineMatrix.rational([[1]])


def dot(left: CosineMatrix, right: CosineMatrix) -> CosineMatrix:
    """Return the sum of the products of corresponding entries, as a 1×1 matrix."""
    return left.map(lambda part: part.reshape(1, -1)) @ right.map(lambda part: part.reshape(-1, 1))


def as_rational(number: CosineMatrix) -> Fraction | None:
    """Return the entry of a 1×1 matrix, if it is rational."""
    return None if number.parts[1:].any() else Fraction(int(number.parts[0, 0, 0]), number.denominator)


def over(matrix: CosineMatrix, number: CosineMatrix) -> CosineMatrix:
    """Divide by the entry of a 1×1 matrix."""
    return matrix * (1 / value) if (value := as_rational(number)) else number.inverse().kron(matrix)


@dataclass(frozen=True)
class _Element:
    """An element of the group's algebra: a row of `weights` times the integer maps that `terms` applies."""

    weights: CosineMatrix
    terms: Callable[[Array], Array]
    growth: int = 1

    def __call__(self, columns: CosineMatrix) -> CosineMatrix:
        terms = columns.map(lambda part: self.terms(part).reshape(self.weights.shape[1], -1), self.growth)
        return (self.weights @ terms).map(lambda part: part.reshape(columns.shape))

    def rounded(self, columns: Floats) -> Floats:
        return np.tensordot(self.weights.rounded()[0], self.terms(columns).astype(float, copy=False), 1)


def _mean(orbits: Indices) -> _Element:
    """Return the mean over a subgroup with these orbits."""
    _, labels, sizes = np.unique(orbits, return_inverse=True, return_counts=True)
    common, order = math.lcm(*sizes.tolist()), np.argsort(labels)
    factors = np.array([common // size for size in sizes.tolist()])[:, None]

    def terms(columns: Array) -> Array:
        return np.asarray((np.add.reduceat(columns[order], sizes.cumsum() - sizes) * factors)[None, labels])

    return _Element(ONE * Fraction(1, common), terms, common)


def _wave(powers: Indices, a: int) -> _Element:
    """Return a multiple of the projection onto the eigenvalues exp(±2πi·a/n) of an element of order n."""
    n = len(powers)
    step = math.gcd(a, n)
    weights = CosineMatrix.collect(
        n // step, range(0, a * n // step, a // step), np.eye(n, dtype=int)[:, None], n
    )
    return _Element(
        weights if weights.parts[1:].any() else CosineMatrix(1, weights.parts[:1], weights.denominator),
        lambda columns: columns[powers],
    )


def _order(images: Indices) -> int:
    return math.lcm(*map(len, cycles_of(images.tolist())))


def _power(images: Indices, exponent: int) -> Indices:
    half = _power(images[images], exponent // 2) if exponent > 1 else np.arange(len(images))
    return images[half] if exponent % 2 else half


def _elements(group: Group) -> Iterator[Indices]:
    yield from map(np.array, group.generators)
    yield from itertools.islice(random_elements(group.generators), _ELEMENTS)


def _projections(group: Group) -> Iterator[list[_Element]]:
    """Yield growing lists: means over stabilizers, then rational eigenspaces, then all eigenspaces."""
    rational = [_mean(group.orbitals[orbit[0]]) for orbit in group.orbits if len(orbit) > 1]
    yield rational
    cyclic = {}
    irrational: list[_Element] = []
    for images in _elements(group):
        order = _order(images)
        for n in (n for n in range(2, _MAX_ORDER + 1) if order % n == 0):
            root = _power(images, order // n)
            cyclic[root.tobytes()] = np.array([_power(root, j) for j in range(n)])
    for powers in sorted(cyclic.values(), key=len):
        rational.append(_mean(powers.min(axis=0)))
        for a in range(1, len(powers) // 2 + 1):
            wave = _wave(powers, a)
            (rational if wave.weights.conductor == 1 else irrational).append(wave)
    pairs = itertools.islice(itertools.combinations(sorted(cyclic.values(), key=len), 2), 4 * _ELEMENTS)
    subgroups = {(o := point_orbits(group.p, [g[1], h[1]])).tobytes(): o for g, h in pairs}
    rational += map(_mean, subgroups.values())
    yield rational
    yield rational + sorted(irrational, key=lambda wave: len(wave.weights.parts))


def _span(columns: Floats) -> Floats:
    values, vectors = np.linalg.eigh(columns.T @ columns)
    return np.asarray(columns @ (vectors[:, values > 1e-9] / np.sqrt(values[values > 1e-9])))


def _descend(span: Floats, target: int, pool: Sequence[_Element], starts: int) -> list[_Element] | None:
    """Return projections that, applied in turn, bring `span` down to `target` dimensions."""
    smaller = []
    for projection in pool:
        image = _span(projection.rounded(span))
        if image.shape[1] == target:
            return [projection]
        if target < image.shape[1] < span.shape[1]:
            smaller.append((image, projection))
    for image, projection in sorted(smaller, key=lambda pair: pair[0].shape[1])[:starts]:
        if rest := _descend(image, target, pool, 1):
            return [projection, *rest]
    return None


class Primitive:
    """A primitive idempotent e within a block. Raises `LimitError` if none is found in a small field.

    Attributes:
        central: The block's central idempotent, in floating point.
    """

    def __init__(self, algebra: ColorAlgebra, component: Component, unit: int) -> None:
        self._group, self._d, self._labels = algebra.group, component.d, algebra.center.labels
        self._entries = algebra.idempotent_column(component, unit)
        self.central = algebra.idempotent_array(component, unit)
        orbits = (list(orbit) for orbit in self._group.orbits if self.central[orbit[0], orbit[0]] > 1e-9)
        self._orbit = min(orbits, key=len)
        self._word: list[_Element] = []
        self._scale = ONE
        if component.k > component.d:
            self._split(component.k // component.d)

    def _split(self, copies: int) -> None:
        central = self._central(self._orbit)
        rank = as_rational(central[self._orbit].trace())
        assert rank is not None
        span, size = _span(self.central[:, self._orbit]), int(rank) // copies
        for pool in _projections(self._group):
            if word := _descend(span, size, pool, _STARTS):
                self._word = word + word[-2::-1]
                square = self._apply(central)
                trace = square[self._orbit].trace()
                if trace.parts.any() and trace @ trace == dot(square, square) * size:
                    self._scale = over(ONE * size, trace)
                    return
        raise LimitError("no primitive idempotent was found in a small field")

    def _central(self, points: Sequence[int]) -> CosineMatrix:
        return self._entries[self._labels[:, points], 0]

    def _apply(self, columns: CosineMatrix) -> CosineMatrix:
        """Multiply by e some columns that lie in the block."""
        for projection in self._word:
            columns = projection(columns)
        return self._scale.kron(columns) if self._word else columns

    def _rounded(self, columns: Floats) -> Floats:
        for projection in self._word:
            columns = projection.rounded(columns)
        return np.asarray(columns * self._scale.rounded())

    @cached_property
    def _probe(self) -> CosineMatrix:
        """A column of e that is not zero."""
        lengths = np.abs(self._rounded(self.central[:, self._orbit])).sum(axis=0)
        return self._apply(self._central([self._orbit[lengths.round(9).argmax()]]))

    def _turn(self, images: Indices, columns: CosineMatrix) -> CosineMatrix:
        """Apply e(g − g⁻¹)e. It is antisymmetric, and so an imaginary element of K."""
        return self._apply(columns[images] + columns[np.argsort(images)] * -1)

    @cached_property
    def _turns(self) -> list[Indices]:
        """Elements g for which 1 and the e(g − g⁻¹)e are independent and generate K, if possible rational."""
        span = _span(self._probe.rounded())
        found: list[Indices] = []
        while len(found) < self._d // 2:
            options = []
            for images in _elements(self._group):
                turned = self._rounded(span[images, :1] - span[np.argsort(images), :1])
                turned -= span @ (span.T @ turned)
                if (square := float((turned**2).sum())) > 1e-6:
                    options.append(
                        (abs(12 * square - round(12 * square)) > 1e-9, -round(square, 9), images, turned)
                    )
            if not options:
                raise LimitError("no imaginary unit was found")
            *_, images, turned = min(options, key=lambda option: option[:2])
            span = np.hstack([span, _span(turned)])
            found.append(images)
        return found

    def rounded_columns(self, points: Sequence[int]) -> list[Floats]:
        """Return e's columns at some points, and their products with a basis of K, in floating point."""
        parts = [self._rounded(self.central[:, points])]
        for images in self._turns:
            parts += [self._rounded(part[images] - part[np.argsort(images)]) for part in parts]
        return parts

    def columns(self, points: Sequence[int]) -> tuple[list[CosineMatrix], list[CosineMatrix]]:
        """Return e's columns at some points times each of d orthogonal units, and the units' squared lengths.

        The units are positive multiples of 1, i, j and k = ij.
        """
        parts = [CosineMatrix.block([[self._probe, self._apply(self._central(points))]])]

        def square(part: CosineMatrix, other: CosineMatrix) -> CosineMatrix:
            return over(dot(part[:, :1], other[:, :1]), dot(self._probe, self._probe))

        def scaled(part: CosineMatrix) -> CosineMatrix:
            root = _root(square(part, part), math.lcm(*map(_order, self._turns)))
            return over(part, root) if root else part

        if self._d > 1:
            parts.append(scaled(self._turn(self._turns[0], parts[0])))
        if self._d > 2:
            second = self._turn(self._turns[1], parts[0])
            second += over(square(second, parts[1]), square(parts[1], parts[1])).kron(parts[1]) * -1
            parts.append(scaled(second))
            # The third unit is the product of the other two as they are scaled, in every conjugate block too.
            first = self._turn(self._turns[0], parts[0])
            parts.append(
                over(
                    self._turn(self._turns[0], parts[2]),
                    over(square(first, parts[1]), square(parts[1], parts[1])),
                )
            )
        return [part[:, 1:] for part in parts], [square(part, part) for part in parts]


def _root(square: CosineMatrix, order: int) -> CosineMatrix | None:
    """Return the root of an irrational number that is 4·sin²θ, for an angle θ of an element of this order."""
    if as_rational(square) is not None or not 0 < (value := square.rounded().item()) < 4:
        return None
    turn = Fraction(math.acos(math.sqrt(value) / 2) / (2 * math.pi)).limit_denominator(min(4 * order, 1000))
    if field_degree(math.lcm(turn.denominator, square.conductor)) > MAX_DEGREE:
        return None
    root = CosineMatrix.cosine(turn) * 2
    return root if root @ root == square else None
