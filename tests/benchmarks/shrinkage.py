"""Shrinkage and near symmetries on real data: python tests/benchmarks/shrinkage.py [given] [searched] [near].

A gain is the held-out Gaussian log likelihood per row, less that of the peer that is best on the case.
"""

import sys
import time

import numpy as np
from real_sets import real_sets
from sklearn.covariance import ledoit_wolf, oas

import numeric
from numeric.estimator import SymmetricShrinkage
from symalg.tables import Table

SPLITS = {"given": 24, "searched": 8}
FEWEST_ROWS, FEWEST_HELD_OUT, SHUFFLES = 5, 8, 5


def quadratic_inverse(rows):
    """Quadratic-inverse shrinkage (Ledoit and Wolf, Bernoulli 28, 2022), from the paper's formulas."""
    n, p = len(rows) - 1, rows.shape[1]
    c, (values, vectors) = p / n, np.linalg.eigh(np.cov(rows.T))
    h, inverse = (min(c**2, c**-2) / p) ** 0.35, 1 / values[max(0, p - n) :]
    # The smoothed Stein shrinker and its conjugate are the two parts of one complex sum.
    stein = np.mean(inverse[:, None] / (inverse[:, None] * (1 - 1j * h) - inverse), axis=0)
    if p <= n:
        shrunk = 1 / (inverse * ((1 - c) ** 2 + 2 * c * (1 - c) * stein.real + c**2 * abs(stein) ** 2))
    else:
        shrunk = np.append(np.full(p - n, 1 / ((c - 1) * inverse.mean())), 1 / (inverse * abs(stein) ** 2))
    return vectors * (shrunk * values.sum() / shrunk.sum()) @ vectors.T


PEERS = {"Ledoit–Wolf": lambda x: ledoit_wolf(x)[0], "OAS": lambda x: oas(x)[0], "QIS": quadratic_inverse}


def score(covariance, training, held):
    held, (sign, log_det) = held - training.mean(axis=0), np.linalg.slogdet(covariance)
    return (
        -(log_det + np.trace(np.linalg.solve(covariance, held.T @ held)) / len(held)) / 2
        if sign > 0
        else -1e9
    )


def prediction(mode):
    lines = []
    for name, (rows, group) in real_sets().items():
        p = rows.shape[1]
        for n in (max(p // 2, FEWEST_ROWS), 2 * p, 8 * p):
            if n + FEWEST_HELD_OUT > len(rows):
                continue
            rng = np.random.default_rng([2026, n])
            splits = [np.split(rng.permutation(rows), [n]) for _ in range(SPLITS[mode])]
            peers = {key: np.array([score(peer(a), a, b) for a, b in splits]) for key, peer in PEERS.items()}
            best = max(peers, key=lambda key: peers[key].mean())
            start = time.process_time()
            fits = [SymmetricShrinkage(group if mode == "given" else None).fit(a) for a, _ in splits]
            seconds = (time.process_time() - start) / len(splits)
            gains = [score(fit.covariance_, *split) for fit, split in zip(fits, splits, strict=True)] - peers[
                best
            ]
            error, weight = gains.std(ddof=1) / len(gains) ** 0.5, np.mean([fit.weight_ for fit in fits])
            lines.append((name, p, n, best, gains.mean(), error, weight, seconds))
    print(Table(["data", "p", "n", "best peer", "gain", "error", "weight", "CPU s"], lines, digits=3))
    gains, errors = np.array([line[4:6] for line in lines]).T
    print(
        f"{mode}: mean {gains.mean():+.2f}, median {np.median(gains):+.2f}, worst {gains.min():+.2f}; of "
        f"{len(gains)} cases {sum(gains > 2 * errors)} are wins and {sum(gains < -2 * errors)} losses\n",
        flush=True,
    )


def near():
    rng, sets = np.random.default_rng(2026), real_sets()
    for name in ("cortex", "bones", "patches"):
        (rows, group), found, start = sets[name], 0, time.process_time()
        for _ in range(SHUFFLES):
            order = rng.permutation(group.p)
            result = numeric.select(rows[:, order], approximate=True, check=False)
            found += result.best.group.relabeled(order).coloring == group.coloring
        seconds = (time.process_time() - start) / SHUFFLES
        print(f"{name}: exactly the natural group in {found} of {SHUFFLES} shuffles, {seconds:.2f} s each")


if __name__ == "__main__":
    for part in sys.argv[1:] or [*SPLITS, "near"]:
        near() if part == "near" else prediction(part)
