"""Held-out log likelihood beside scikit-learn: python tests/benchmarks/estimator.py [patches] [plain].

The data ship with scikit-learn. Each figure is the mean log likelihood of a held-out row, over random splits.
"""

import sys
import time
import warnings

import numpy as np
from sklearn import datasets
from sklearn.covariance import OAS, GraphicalLasso, GraphicalLassoCV, LedoitWolf
from sklearn.exceptions import ConvergenceWarning
from sklearn.feature_extraction.image import extract_patches_2d

from numeric.estimator import SymmetricCovariance
from symalg.groups import Group
from symalg.tables import Table

SPLITS, HELD_OUT, SIDE = 8, 2000, 5


class PatientLasso:
    """The cross-validated graphical lasso, with its penalty doubled for as long as the solver breaks down."""

    def fit(self, rows):
        lasso = GraphicalLassoCV(cv=3)
        while True:
            try:
                return lasso.fit(rows)
            except FloatingPointError:
                lasso = GraphicalLasso(2 * (lasso.alpha if type(lasso) is GraphicalLasso else lasso.alpha_))


PEERS = {"Ledoit–Wolf": LedoitWolf(), "OAS": OAS(), "lasso": PatientLasso()}


def square_symmetries(side):
    grid = np.arange(side * side).reshape(side, side)
    return Group.from_images(side * side, [grid.T.ravel().tolist(), grid[::-1].ravel().tolist()])


def patch_splits(image, n, rng):
    """Train and test on different tiles of a checkerboard, so that no pixel is in both."""
    tiles = [
        ((i + j) // 40 % 2, extract_patches_2d(image[i : i + 40, j : j + 40], (SIDE, SIDE)))
        for i in range(0, image.shape[0] - 39, 40)
        for j in range(0, image.shape[1] - 39, 40)
    ]
    pools = [
        np.vstack([patches for color, patches in tiles if color == k]).reshape(-1, SIDE**2) for k in (0, 1)
    ]
    for split in range(SPLITS):
        yield rng.choice(pools[split % 2], n, replace=False), rng.choice(pools[1 - split % 2], HELD_OUT)


def row_splits(rows, n, rng):
    """Standardize by the training rows alone."""
    for _ in range(SPLITS):
        train, test = np.split(rng.permutation(rows), [n])
        spread = np.where(train.std(axis=0) > 0, train.std(axis=0), 1)
        yield train / spread, test / spread


def compare(name, splits, ours):
    estimators = ours | PEERS
    scores, seconds = {key: [] for key in estimators}, dict.fromkeys(estimators, 0.0)
    for train, test in splits:
        for key, estimator in estimators.items():
            start = time.process_time()
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ConvergenceWarning)
                warnings.simplefilter("ignore", RuntimeWarning)
                scores[key].append(estimator.fit(train).score(test))
            seconds[key] += time.process_time() - start
    scores = {key: np.array(values) for key, values in scores.items()}
    best = max(PEERS, key=lambda key: scores[key].mean())

    def verdict(key):
        gain = scores[key] - scores[best]
        error = gain.std(ddof=1) / np.sqrt(len(gain))
        word = "tie" if abs(gain.mean()) < 2 * error else "win" if gain.mean() > 0 else "loss"
        return f"{scores[key].mean():.1f} ({word})"

    print(
        name, len(train), {key: f"{total / SPLITS:.2f} s" for key, total in seconds.items()}, file=sys.stderr
    )
    peers = [f"{scores[key].mean():.1f}" for key in PEERS]
    return [name, train.shape[1], len(train), *map(verdict, ours), *peers]


def report(cases, ours):
    rows = [compare(name, splits, ours) for name, splits in cases]
    print(Table(["data", "p", "n", *ours, *PEERS], rows).to_markdown(), flush=True)


def common():
    return {
        "searched": SymmetricCovariance(steps=400, random_state=0),
        "no symmetry": SymmetricCovariance("()"),
    }


def patches():
    images = {name: datasets.load_sample_image(f"{name}.jpg").mean(axis=2) for name in ("china", "flower")}
    rng = np.random.default_rng(0)
    cases = [(name, patch_splits(image, n, rng)) for name, image in images.items() for n in (12, 50, 200)]
    report(cases, {"given": SymmetricCovariance(square_symmetries(SIDE)), **common()})


def plain():
    tables = {"wine": datasets.load_wine().data, "breast cancer": datasets.load_breast_cancer().data}
    rng = np.random.default_rng(0)
    sizes = {"wine": (9, 26, 104), "breast cancer": (15, 60, 240)}
    report([(name, row_splits(rows, n, rng)) for name, rows in tables.items() for n in sizes[name]], common())


if __name__ == "__main__":
    print("A win or a loss is against the best peer, by over two standard errors of the paired difference.\n")
    parts = {"patches": patches, "plain": plain}
    for part in sys.argv[1:] or parts:
        parts[part]()
