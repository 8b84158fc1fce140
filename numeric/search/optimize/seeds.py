"""Find a faint symmetry from a few matched pairs of points, its seeds, and place the others by assignment.

Annealing moves all points at once, and freezes on noise before a weak pattern can form. A dozen right pairs
are far easier to find, and once they are known, each point's entries with them tell its image.

If a symmetry takes i to j and k to l, the entries (i, k) and (j, l) are equal up to noise: they have some
correlation ρ. The same entries of the matrix's orthogonal polynomial of degree m have about ρ^m, nearly
independently, and they bring in what the unmatched points know. A set of pairs is scored by the log
likelihood ratio of those correlations.
"""

import time

import numpy as np

from numeric.search.optimize.arrays import best_assignment
from numeric.search.optimize.views import without_diagonal
from symalg.arrays import Array, Floats, Indices

_DEGREES, _SEEDS, _PARTS, _ROUNDS, _BATCH_ENTRIES = 3, 16, 3, 10, 150_000
_BARRED = -1e9


def _polynomials(matrix: Floats, noise: float) -> tuple[Floats, Floats]:
    """Return a matrix's orthogonal polynomials, with entries of variance 1, and the correlation of each."""
    apart = ~np.eye(len(matrix), dtype=bool)
    matrix = matrix - np.where(apart, matrix[apart].mean(), matrix.diagonal().mean())
    values, vectors = np.linalg.eigh(matrix)
    images = np.linalg.qr(np.vander(values / (np.abs(values).max() or 1), _DEGREES + 1, increasing=True))[0]
    stack = (vectors * images.T[1:, None]) @ vectors.T
    correlation = np.clip(1 - noise / max(matrix[apart].var(), noise), 0.2, 0.95)
    return stack / (stack[:, apart].std(axis=1)[:, None, None] + 1e-9), correlation ** np.arange(
        1, _DEGREES + 1
    )


def _ratio_terms(entries: Floats, correlations: Floats) -> tuple[Array, Array]:
    """Return u and c such that entries a and b have the log likelihood ratio u(a)·u(b) − c(a) − c(b)."""
    rho = correlations.reshape(-1, *[1] * (entries.ndim - 1))
    costs = (rho**2 / (1 - rho**2) * entries**2 / 2 + np.log(1 - rho**2) / 4).sum(axis=0)
    return (np.sqrt(rho / (1 - rho**2)) * entries).astype(np.float32), costs.astype(np.float32)


class SeededMatching:
    """The search for one symmetry of a stack of matrices, whose entries have the variance `noise` from noise.

    It sends i to j only where `allowed[i, j]`. An `involution` is much the easiest to find, since each pair
    is matched in both directions.
    """

    def __init__(self, view: Floats, noise: float, allowed: Array, *, involution: bool) -> None:
        stack, correlations = map(np.concatenate, zip(*(_polynomials(m, noise) for m in view), strict=True))
        self.involution, self.allowed, self.p = involution, allowed, view.shape[1]
        factors, self.costs = _ratio_terms(without_diagonal(stack), correlations)
        self.factors = np.ascontiguousarray(factors.transpose(1, 0, 2))
        # A point and its image also share their diagonal entries and their row sums.
        diagonals = np.diagonal(stack, axis1=1, axis2=2)
        own = np.concatenate([diagonals, stack.sum(axis=2) - diagonals])
        own = (own - own.mean(axis=1, keepdims=True)) / (own.std(axis=1, keepdims=True) + 1e-9)
        factors, costs = _ratio_terms(own, np.tile(correlations, 2))
        self.own = factors.T @ factors - costs[:, None] - costs
        self.first = np.where(np.triu(allowed, 1) if involution else allowed, self.own, np.float32(_BARRED))

    def _directed(self, pairs: Indices) -> Indices:
        return np.concatenate([pairs, pairs[..., ::-1]], axis=-2) if self.involution else pairs

    def _gains(self, pairs: Indices, offsets: Array) -> Array:
        """For each set of pairs, return its offset plus what its points say of sending each i to each j."""
        count, both = len(pairs), self._directed(pairs)
        sides = []
        for points in (both[..., 0], both[..., 1]):
            costs = -self.costs[points].sum(axis=1)
            costs[np.arange(count)[:, None], points] = _BARRED
            sides.append((self.factors[points].reshape(count, -1, self.p), costs[:, None]))
        (left, sources), (right, targets), ones = *sides, np.ones((count, 1, self.p), np.float32)
        left = np.concatenate([left, sources + offsets[:, None, None], ones], axis=1)
        return np.asarray(left.transpose(0, 2, 1) @ np.concatenate([right, ones, targets], axis=1))

    def _grown(self, pairs: Indices, scores: Array, width: int, salts: Indices) -> tuple[Indices, Array]:
        """Return the `width` best distinct sets with one more pair, best first."""
        batch, kept = _BATCH_ENTRIES // self.p**2 + 1, 3 * width
        best, places, least = np.zeros(0, np.float32), np.zeros(0, np.intp), _BARRED / 2
        for start in range(0, len(pairs), batch):
            gains = self._gains(pairs[start : start + batch], scores[start : start + batch])
            gains += self.first
            new = np.flatnonzero(gains > least)
            best, places = np.append(best, gains.ravel()[new]), np.append(places, new + start * self.p**2)
            if len(best) > 2 * kept:
                top = np.argpartition(-best, kept)[:kept]
                best, places, least = best[top], places[top], best[top].min()
        parents, *pair = np.unravel_index(places, (len(pairs), self.p, self.p))
        grown = np.concatenate([pairs[parents], np.transpose(pair)[:, None]], axis=1)
        distinct = np.unique(salts[grown[..., 0], grown[..., 1]].sum(axis=1), return_index=True)[1]
        top = distinct[np.argsort(-best[distinct], kind="stable")[:width]]
        return (grown[top], best[top]) if len(top) else (pairs, scores)

    def seeds(self, width: int, rng: np.random.Generator, deadline: float) -> Indices:
        """Return the best set of pairs that a beam search of this width finds, with a random first pair."""
        pairs, scores = np.zeros((1, 0, 2), np.intp), np.zeros(1, np.float32)
        salts = rng.integers(2**56, size=(self.p, self.p))
        for depth in range(min(_SEEDS, self.p // 3)):
            if time.time() <= deadline:
                noisy = scores + rng.gumbel(size=len(scores)).astype(np.float32) / (1 + depth)
                pairs, scores = self._grown(pairs, noisy, width, salts)
        return np.asarray(pairs[0])

    def completions(self, pairs: Indices, rng: np.random.Generator) -> list[Indices]:
        """Return some permutations that extend the seeds.

        Exchanged pairs also fit half as well to a symmetry of higher order, some in one direction and some in
        the other. A random part of the directions lets one of them win.
        """
        directed = self._directed(pairs)
        parts = [
            rng.permutation(directed)[: 2 * len(directed) // 3]
            for _ in range(_PARTS if self.involution else 1)
        ]
        return [self._completed(directed, self.involution), *(self._completed(part, False) for part in parts)]

    def _completed(self, pairs: Indices, involution: bool) -> Indices:
        """Place all points by assignment, in rounds that go by more and more of the surest pairs."""
        points = images = np.arange(self.p)
        sources, targets = pairs.T
        for _ in range(_ROUNDS):
            left, right = (self.factors[side].reshape(-1, self.p) for side in (sources, targets))
            gains = (
                left.T @ right + self.own - self.costs[sources].sum(0)[:, None] - self.costs[targets].sum(0)
            )
            images = best_assignment(gains)
            if involution:
                images = np.where(images[images] == points, images, points)
            surest = np.argsort(-gains[points, images], kind="stable")
            sources = surest[self.allowed[surest, images[surest]]][: len(sources) * 4 // 3 + 2]
            targets = images[sources]
        return images
