"""Propose the central idempotents of a group. `certificate` proves a proposal or rejects it.

Class sums of random elements are central, and enough of them tell all blocks apart, so the idempotents are
the spectral projections of a random combination z. The automorphism ζ → ζʲ takes the class sum of σ to that
of σʲ, which shows how it permutes the blocks. The traces of an idempotent are algebraic integers, and a
Fourier transform over their conjugates gives their integer coefficients.
"""

from __future__ import annotations

import math
import random
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from symalg.algebra.center import Center
from symalg.algebra.component import Idempotents
from symalg.algebra.cyclotomic import cosine_form, prime_powers
from symalg.arrays import Floats
from symalg.groups.orbits import Labels
from symalg.groups.permutations import order_of, power
from symalg.groups.random_elements import random_elements

_SAMPLE_SIZES = (4, 16, 16, 64, 64, 256, 1024, 4096)


@dataclass(frozen=True)
class _Term:
    """One group element of the combination z."""

    images: Labels
    order: int
    weight: int


@dataclass(frozen=True)
class _Automorphism:
    """An exponent that acts on the roots of unity of one prime alone, and its permutation of the blocks."""

    prime: int
    exponent: int
    blocks: list[int]


def _draw(center: Center, count: int, seed: int) -> list[_Term]:
    """Draw elements, with commutators and powers: those reach small normal subgroups that chance misses."""
    generators = center.group.generators
    rng = random.Random(seed)
    elements = [np.array(images) for images in generators]
    stream = random_elements(generators or [range(center.group.p)], seed)
    for _ in range(count):
        g, h = next(stream), next(stream)
        order = order_of(g.tolist())
        exponent = order // rng.choice(prime_powers(order))[0] if order > 1 else 1
        elements += [g, np.argsort(h[g])[g[h]], np.array(power(g.tolist(), exponent))]
    distinct = {images.tobytes(): images for images in elements}.values()
    return [_Term(images, order_of(images.tolist()), rng.randrange(1, 2**24)) for images in distinct]


def _spectral_projections(center: Center, z: Labels, norm: int) -> Floats:
    """Return the traces of the projections of z, a column for each eigenvalue."""
    root = np.sqrt(center.sizes)
    values, vectors = np.linalg.eigh(center.multiplication(z / center.sizes / norm) * root / root[:, None])
    starts = np.flatnonzero(np.diff(values, prepend=-np.inf) > 1e-11)
    identity = root * center.is_diagonal
    traces: Floats = root[:, None] * np.add.reduceat(vectors * (identity @ vectors), starts, axis=1)
    return traces


def _unit_generators(prime: int) -> list[int]:
    """Return generators of the units modulo every power of `prime`."""
    if prime == 2:
        return [-1, 5]
    order = prime * (prime - 1)
    roots = (g for g in range(2, prime**2) if g % prime)
    return [next(g for g in roots if all(pow(g, order // f, prime**2) != 1 for f, _ in prime_powers(order)))]


def _automorphisms(center: Center, terms: list[_Term], z: Labels, characters: Floats) -> list[_Automorphism]:
    """Return generators of the Galois group. `characters` takes traces to the eigenvalue on each block."""
    modulus = math.lcm(*(term.order for term in terms))
    eigenvalues = z @ characters
    found = []
    for prime, multiplicity in prime_powers(modulus):
        part = prime**multiplicity
        rest = modulus // part
        for generator in _unit_generators(prime):
            exponent = 1 + rest * ((generator - 1) * pow(rest, -1, part) % part)
            moved = z.copy()
            for term in terms:
                if (exponent - 1) % term.order:
                    raised = np.array(power(term.images.tolist(), exponent))
                    moved += term.weight * (center.class_sum(raised) - center.class_sum(term.images))
            images = np.abs((moved @ characters)[:, None] - eigenvalues).argmin(axis=1)
            found.append(_Automorphism(prime, exponent, images.tolist()))
    return found


def _conductor(block: int, automorphisms: list[_Automorphism]) -> int:
    """Return the least modulus through which the Galois group acts on the block's conjugates."""
    parts: dict[int, int] = {}
    for move in automorphisms:
        period, image = 1, move.blocks[block]
        while image != block:
            period, image = period + 1, move.blocks[image]
        if period > 1:
            is_sign = move.prime == 2 and move.exponent % 4 == 3
            wild = 1 if is_sign else math.gcd(period, move.prime ** period.bit_length())
            parts[move.prime] = max(parts.get(move.prime, 1), wild * (4 if move.prime == 2 else move.prime))
    return math.prod(parts.values())


def _recognize(traces: Floats, automorphisms: list[_Automorphism]) -> list[Idempotents]:
    """Group the columns into conjugates, and round their coefficients to integers."""
    left = set(range(traces.shape[1]))
    families = []
    while left:
        first = min(left)
        conductor = _conductor(first, automorphisms)
        moves = [move for move in automorphisms if conductor % move.prime == 0]
        block_of = {1: first}
        queue = [1]
        for unit in queue:
            for move in moves:
                if (image := unit * move.exponent % conductor) not in block_of:
                    block_of[image] = move.blocks[block_of[unit]]
                    queue.append(image)
        values = np.zeros((len(traces), conductor))
        values[:, np.array(queue) % conductor] = traces[:, list(block_of.values())]
        coefficients = cosine_form(np.rint(np.fft.fft(values).real).astype(np.int64), conductor)
        conjugates = {block_of[unit]: unit for unit in sorted(queue, reverse=True)}
        families.append(Idempotents(conductor, tuple(sorted(conjugates.values())), coefficients))
        left -= set(conjugates)
    return families


def proposals(center: Center) -> Iterator[tuple[Labels, list[Idempotents]]]:
    """Yield the traces of a central z with its supposed spectral projections, from growing samples."""
    numerators, denominator = center.orbital_squares
    squares = (numerators / denominator).astype(float)
    for seed, count in enumerate(_SAMPLE_SIZES):
        terms = _draw(center, count, seed)
        z = np.sum([term.weight * center.class_sum(term.images) for term in terms], axis=0)
        traces = _spectral_projections(center, z, sum(term.weight for term in terms))
        ranks = traces[center.is_diagonal].sum(axis=0)
        if ranks.min() < 0.5 or abs((squares @ traces / ranks).sum() - center.eigenvalue_total) > 1e-5:
            continue
        automorphisms = []
        if np.abs(traces - np.rint(traces)).max() > 1e-5:
            automorphisms = _automorphisms(center, terms, z, traces / center.sizes[:, None] / ranks)
        if all(len(set(move.blocks)) == len(ranks) for move in automorphisms):
            yield z, _recognize(traces, automorphisms)
