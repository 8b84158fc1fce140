"""One kind of elimination step in floating point.

In a basis adapted to the stabilizer of A, with the columns in S first, an invariant matrix on the clique is
block diagonal, and so is its Cholesky factor. The pivots in S multiply to a block's factor g of the
separator's determinant, and those in A to its factor f/g of the Schur complement. So every formula is a
weighted sum over pivots, or over the rows of the inverse factor.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any

import numpy as np

from numeric.cones import bartlett_factor, real_form
from numeric.models.normalizer import row_terms
from numeric.symmetry.evaluator import Evaluator, compile_model
from symalg.arrays import Floats, Indices
from symalg.graphs.elimination import Regression, Step
from symalg.groups import Coloring, Group


class Clique:
    """The blocks of all steps with the same colors on the clique and the same number of copies.

    Attributes:
        group: The automorphisms of the clique's colors, with S first.
        basis: The adapted basis, or None for the standard one.
        inner: Which columns lie in A.
        blocks: The constants of each block that occurs in A.
        columns: The columns of each such block, those in S first.
    """

    def __init__(self, size: int, separator: int, copies: int, coloring: Coloring | None) -> None:
        self.separator, self.copies = separator, copies
        self.group = Group(size, ()) if coloring is None else coloring.automorphisms()
        self.inner = np.arange(size) >= separator
        self.basis: Floats | None = None
        self.blocks, self.columns = [Regression(copies, 1, 1, separator)], [np.arange(size)]
        self._terms: dict[float, tuple[float, Floats]] = {}
        if self.group.generators:
            self._adapt(compile_model(self.group))

    def _adapt(self, whole: Evaluator) -> None:
        order = np.argsort(whole.basis[self.separator :].any(axis=0), kind="stable")
        self.basis, self.blocks, self.columns = whole.basis[:, order], [], []
        for block in whole.blocks:
            columns = np.sort(np.argsort(order)[block.columns])
            if r := int(self.inner[columns].sum()) // block.k:
                self.blocks.append(Regression(self.copies * block.k, block.d, r, block.r - r))
                self.columns.append(columns)

    def cholesky(self, matrices: Floats) -> Floats:
        """Return the lower factors in the adapted basis. Raises `LinAlgError` unless they exist."""
        turned = matrices if self.basis is None else self.basis.T @ matrices @ self.basis
        return np.asarray(np.linalg.cholesky(turned), dtype=float)

    def whitening(self, lower: Floats) -> Floats:
        """Return W with WᵀW the inverse of the clique's matrix, and its rows in S those of the separator."""
        unit = lower.diagonal(axis1=-2, axis2=-1)[..., None]
        inverse = np.tril(np.linalg.inv(lower / unit)) / unit.mT
        return np.asarray(inverse if self.basis is None else inverse @ self.basis.T)

    def constant_terms(self, delta: Any, pi: Any = math.pi) -> list[Any]:
        """Return terms that add up to the step's share of log I(δ, I); they are balls if δ and π are."""
        terms = []
        for k, d, r, q in self.blocks:
            terms += [*row_terms(delta, k, d, np.arange(r), q)[0].ravel(), d * r * q * np.log(4 * pi) / 2]
        return terms

    def normalizer_terms(self, delta: float) -> tuple[float, Floats]:
        """Return c and w such that the step's share of log I(δ, D) is c − ∑ w·log(pivots of π(D))."""
        if (terms := self._terms.get(delta)) is None:
            weights = np.zeros(len(self.inner))
            for block, columns in zip(self.blocks, self.columns, strict=True):
                powers = np.where(self.inner[columns], block.shape(delta), block.d * block.r / 2)
                weights[columns] = powers * self.copies / block.k
            if len(self._terms) > 64:
                self._terms.clear()
            self._terms[delta] = terms = math.fsum(self.constant_terms(delta)), weights
        return terms

    def draw(self, delta: float, size: tuple[int, int], rng: np.random.Generator) -> Floats:
        """Draw Z, with a column for each one in A, such that π(WᵀZZᵀW) is the step's summand of K.

        In each block Z stacks the Gaussian errors of the regression on Bartlett's factor.
        """
        roots = np.zeros((*size, len(self.inner), len(self.inner) - self.separator))
        for block, columns in zip(self.blocks, self.columns, strict=True):
            k, d, r, q = block
            form = bartlett_factor(block.shape(delta), r, d, size=size, rng=rng)
            if q:
                form = np.concatenate([real_form(rng.normal(0, 0.5**0.5, (*size, q, r, d))), form], axis=-2)
            repeats = k // self.copies // d
            for rows in (columns[first::repeats] for first in range(repeats)):
                roots[..., rows[:, None], rows[d * q :] - self.separator] = (
                    form * (2 * self.copies / k) ** 0.5
                )
        return roots


_compiled = lru_cache(maxsize=1024)(Clique)


@lru_cache(maxsize=4096)
def _colored(labels: bytes, size: int, separator: int, copies: int) -> Clique:
    return _compiled(size, separator, copies, Coloring(np.frombuffer(labels, np.intp).reshape(size, size)))


def compile_clique(labels: Indices, step: Step) -> Clique:
    """Return the kind of a step, given the p×p colors."""
    clique, shape = step.clique, (len(step.separator), step.copies)
    if len({labels.item(vertex, vertex) for vertex in clique}) == len(clique):
        return _compiled(len(clique), *shape, None)
    return _colored(labels[np.ix_(clique, clique)].tobytes(), len(clique), *shape)
