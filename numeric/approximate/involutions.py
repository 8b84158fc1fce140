"""Find the involutions that nearly keep a stack of symmetric matrices.

An involution σ with the matrix P keeps A when tr(APAP) = ‖A‖². Starts come from linear assignments, and
each then climbs by the best exchange of partners. All starts move together, as one array.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import gammaln

from symalg.arrays import Array, Floats, Indices

_LEADING = 5
_PLANES = 32
_ASSIGNMENTS = 8
_KEPT = 24
_SLACK = 10
# Starts times p³, in the assignments and in the climb: all starts up to p = 70, and a few at p = 300.
_ASSIGNING_WORK, _CLIMBING_WORK = 2e8, 6e6


def closeness(residual: Array | float, tied: Array | float, spread: float = 1.0) -> Floats:
    """Return the log likelihood ratio for `tied` differences being smaller than those of unrelated entries.

    `residual` is their sum of squares, and an unrelated entry, which is counted twice, has the variance
    `spread`. The floor on the ratio keeps exact ties finite and comparable.
    """
    ratio = np.maximum(residual / (2 * spread * np.maximum(tied, 1)), 1e-8)
    return np.asarray(-np.log(ratio) * tied / 2)


def log_count(p: int, swaps: Array | int) -> Floats:
    """Return the logarithm of the number of involutions of p points that have this many swaps."""
    return np.asarray(gammaln(p + 1) - gammaln(p - 2 * swaps + 1) - gammaln(swaps + 1) - swaps * np.log(2))


def _score(view: Floats, residual: Floats, swaps: Indices) -> Floats:
    """Score involutions from ‖A − π(A)‖². One with k swaps removes k(p − k) parameters."""
    p = view.shape[-1]
    counts = np.arange(p // 2 + 1)
    return closeness(residual, len(view) * swaps * (p - swaps)) - log_count(p, counts)[swaps]


def residuals(view: Floats, images: Indices) -> Floats:
    """Return ‖A − σA‖²/4 for each row σ of `images`; for an involution, that is ‖A − π(A)‖²."""
    return np.array([((view - view[:, row[:, None], row]) ** 2).sum() / 4 for row in images])


def _swaps(images: Indices) -> Indices:
    return np.asarray((images != np.arange(images.shape[-1])).sum(axis=-1) // 2)


def _affinities(view: Floats, rng: np.random.Generator) -> Iterator[Floats]:
    """Yield matrices whose entry (i, j) is large where j may be the image of i, the most promising first."""
    p, total = view.shape[-1], view.sum(axis=0)
    # Counterparts are often each other's closest correlates, and always have the same entries in some order.
    profiles = np.hstack(list(np.sort(view, axis=-1)))
    yield from (np.abs(total), profiles @ profiles.T)
    # An involution keeps or negates each eigenvector.
    values, vectors = np.linalg.eigh(total)
    # So counterparts also have the same share in each band of the spectrum.
    for bands in (p // 8 + 2, p // 3 + 2):
        windows = np.exp(-(((np.arange(p)[:, None] + 0.5) * bands / p - np.arange(bands) - 0.5) ** 2))
        shares = np.hstack([vectors * vectors @ windows, vectors * vectors.sum(axis=0) @ windows])
        shares = (shares - shares.mean(axis=0)) / (shares.std(axis=0) + 1e-12)
        yield shares @ shares.T
    leading = vectors[:, -_LEADING:] * np.sqrt(values[-_LEADING:] - values[0] + 1e-9)
    for signs in itertools.product((1, -1), repeat=leading.shape[1]):
        yield leading * signs @ leading.T
    # Where two eigenvalues are close, it may reflect their plane in any axis.
    for _ in range(min(2 * p, _PLANES)):
        size = min(int(rng.integers(2, _LEADING + 2)), p)
        turn, angle = np.diag(rng.choice([1.0, -1.0], size)), rng.uniform(0, 2 * np.pi)
        at = int(rng.integers(size - 1))
        turn[at : at + 2, at : at + 2] = [[np.cos(angle), np.sin(angle)], [np.sin(angle), -np.cos(angle)]]
        yield vectors[:, -size:] @ turn @ vectors[:, -size:].T
    for _ in range(min(p, 16)):
        yield rng.random((p, p))


def _assigned(view: Floats, affinity: Floats) -> Indices:
    """Return the permutation at which repeated assignment on APA settles."""
    p = len(affinity)
    images = np.arange(p)
    for step in range(_ASSIGNMENTS):
        if step < _ASSIGNMENTS // 2:
            # The identity keeps every matrix, so fixed points are at first forbidden.
            affinity = affinity - np.eye(p) * p * np.ptp(affinity)
        images = linear_sum_assignment(affinity, maximize=True)[1]
        affinity = (view @ view[:, images]).sum(axis=0)
    return images


def _contrasts(matrices: Floats) -> Floats:
    """Return xᵀMx for x = e_u − e_v, at the place (u, v)."""
    diagonal = matrices.diagonal(axis1=-2, axis2=-1)
    return np.asarray(diagonal[..., None] + diagonal[..., None, :] - matrices - matrices.mT)


def _climb(view: Floats, images: Indices) -> Indices:
    """Improve each involution until no move helps.

    The move (u, v) joins two fixed points, parts two partners, or else lets u and v trade places. It adds
    E = −(xyᵀ + yxᵀ) to P, with x = e_u − e_v and y = Px − tx, so tr(APAP) grows by
    −4xᵀAPAy + 2(xᵀAx)(yᵀAy) + 2(xᵀAy)².
    """
    p, images = view.shape[-1], images.copy()
    points, active, xax = np.arange(p), np.arange(len(images)), _contrasts(view)[:, None]
    for _ in range(min(p, 100)):
        now = images[active]
        fixed, partners = now == points, (now[:, :, None] == points) & (points[:, None] != points)
        joins = fixed[:, :, None] & fixed[:, None] & (points[:, None] != points)
        t = ((fixed[:, :, None] | fixed[:, None]) * 1.0 - partners) / 2
        pa, pap = view[:, now], view[:, now[:, :, None], now[:, None]]
        xapx = _contrasts(pa)
        yay = _contrasts(pap) - 2 * t * xapx + t**2 * xax
        xapay = _contrasts(view[:, None] @ pap) - t * _contrasts(view[:, None] @ pa)
        gain = (2 * xax * yay + 2 * (xapx - t * xax) ** 2 - 4 * xapay).sum(axis=0)
        residual, swaps = ((view[:, None] - pap) ** 2).sum(axis=(0, 2, 3)) / 4, _swaps(now)
        scores = _score(view, residual[:, None, None] - gain / 2, swaps[:, None, None] + joins - partners)
        scores[partners & (swaps == 1)[:, None, None]] = -np.inf
        scores[:, points, points] = -np.inf
        moves = scores.reshape(len(now), -1)
        better = moves.max(axis=1) > np.where(swaps > 0, _score(view, residual, swaps) + 1e-6, -np.inf)
        active = active[better]
        for row, move in zip(active, moves.argmax(axis=1)[better].tolist(), strict=True):
            (u, v), old = divmod(move, p), images[row]
            swap = points.copy()
            swap[[u, v]] = v, u
            images[row] = old[swap] if {old[u], old[v]} == {u, v} else swap[old[swap]]
        if not len(active):
            break
    return images


def _ranked(view: Floats, images: Indices) -> Indices:
    images = np.unique(images[_swaps(images) > 0], axis=0)
    return images[np.argsort(-_score(view, residuals(view, images), _swaps(images)), kind="stable")]


def _completed(view: Floats, images: Indices) -> Indices:
    """Pair up fixed points that are close correlates, where their rows match nearly as well as the others.

    The score hardly tells a swap of two such variables from leaving both in place, which the less alike
    pairs of a mirror would then prefer.
    """
    points, total = np.arange(len(images)), view.mean(axis=0)
    limit = min(_SLACK * ((view - view[:, images[:, None], images]) ** 2).mean(), 1)
    close = np.triu(total > 1, 1) & (images == points) & (images == points)[:, None]
    for pair in np.argwhere(close)[np.argsort(-total[close], kind="stable")]:
        joined = images.copy()
        joined[pair] = pair[::-1]
        misfit = ((view[:, pair[0]] - view[:, pair[1], joined]) ** 2).mean()
        if (images[pair] == pair).all() and misfit < limit:
            images = joined
    return images


def near_permutations(view: Floats, rng: np.random.Generator) -> tuple[Indices, Indices]:
    """Return permutations that nearly keep the matrices in `view`, as rows of images.

    The matrices' off-diagonal entries should have the variance 1. The first array holds involutions, the
    best first. The second holds the same before their fixed points were paired, and a few other permutations.
    """
    p = view.shape[-1]
    points, work = np.arange(p), len(view) * p**3
    affinities = itertools.islice(_affinities(view, rng), max(int(_ASSIGNING_WORK / work), 4))
    found = np.unique([_assigned(view, affinity) for affinity in affinities], axis=0)
    mutual = np.take_along_axis(found, found, axis=1) == points
    starts = _ranked(view, np.where(mutual, found, points))[: max(int(_CLIMBING_WORK / work), 2)]
    climbed = _ranked(view, _climb(view, np.vstack([starts, points])))[:_KEPT]
    others = found[~mutual.all(axis=1)]
    others = others[np.argsort(residuals(view, others), kind="stable")[: _KEPT // 4]]
    return np.array([_completed(view, images) for images in climbed]), np.vstack([climbed, others])
