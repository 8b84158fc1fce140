"""Multiprecision tails of gamma-ratio laws, sharing no code with the library.

Run as a script, it prints the content of tests/data/gamma_ratio.json.
"""

import json
from collections import Counter

import mpmath as mp
import numpy as np
from scipy import optimize

# name: the (k, d, r) of the blocks of the alternative, and of the null
PAIRS = {
    "S2 in no symmetry": ([(1, 1, 2)], [(1, 1, 1)] * 2),
    "S4 in no symmetry": ([(1, 1, 4)], [(1, 1, 1), (3, 1, 1)]),
    "S7 in C7": ([(1, 1, 1)] + [(2, 2, 1)] * 3, [(1, 1, 1), (6, 1, 1)]),
    "Q8 in C4 on 16 points": ([(1, 1, 4)] * 2 + [(2, 2, 4)], [(1, 1, 2)] * 4 + [(4, 4, 2)]),
    "C10 in no symmetry": ([(1, 1, 10)], [(1, 1, 1)] * 2 + [(2, 2, 1)] * 4),
    "C100 in no symmetry": ([(1, 1, 100)], [(1, 1, 1)] * 2 + [(2, 2, 1)] * 49),
}


def gammas(blocks):
    """Return the pairs (k, j) of the factors Γ(k·u − j) of a cone's gamma function."""
    return [(k, j * d / 2) for k, d, r in blocks for j in range(r)]


def least_size(blocks):
    return max(-(-r * d // k) for k, d, r in blocks)


def log_sf(above, below, n, t):
    """Return log P(T > t): by Talbot's rule up to 100 degrees of freedom, else on a vertical line."""
    powers = Counter(above)
    powers.subtract(below)
    df = sum((2 * j + 1) * power for (_, j), power in powers.items())

    def log_product(u):
        return mp.fsum(w * (mp.loggamma(k * u - j) - k * u * mp.log(k)) for (k, j), w in powers.items() if w)

    with mp.workdps(60 if df <= 100 else 30):
        half, t = mp.mpf(n) / 2, mp.mpf(t)
        origin = log_product(half)
        pole = (half - max(j / mp.mpf(k) for k, j in above)) / n

        def log_transform(h):
            return log_product(half + n * h) - origin

        if df <= 100:
            # Shifted to its first pole, the transform is that of a function that no longer decays.
            def shifted(s):
                return (1 - mp.exp(log_transform(s - pole))) / (s - pole)

            return float(mp.log(mp.invertlaplace(shifted, t, method="talbot", degree=140)) - pole * t)

        def height(x):
            h = -pole * x
            return float(log_transform(h) + h * t - mp.log(-h))

        x = optimize.minimize_scalar(height, bounds=(0, 1), method="bounded", options={"xatol": 1e-4}).x
        x = min(x, 0.95)
        # The step must resolve both the peak and the nearest pole.
        width = 1e-3 / (height(x - 1e-3) - 2 * height(x) + height(x + 1e-3)) ** 0.5
        step, total, node = pole * min(x / 6, (1 - x) / 6, width / 2), mp.mpf(0), 0
        while True:
            h = mp.mpc(-pole * x, step * node)
            term = mp.exp(log_transform(h) + h * t) / -h
            total += term.real / (2 if node == 0 else 1)
            if abs(term) < 1e-16 * abs(total):
                return float(mp.log(total * step / mp.pi))
            node += 1


def cases():
    """Yield (name, n, t, log P(T > t)) from the bulk to far beyond underflow."""
    for name, (alternative, null) in PAIRS.items():
        above, below = gammas(alternative), gammas(null)
        df = sum(2 * j + 1 for _, j in above) - sum(2 * j + 1 for _, j in below)
        least = least_size(alternative)
        for n in (least, 3 * least, 10**9):
            rate = 1 / 2 - max(j / k for k, j in above) / n
            if df > 100:
                statistics = df * {least: 2.04, 3 * least: 1.14, 10**9: 1}[n] * np.array([1, 1.1, 1.6, 2.2])
            else:
                statistics = [1e-9, df, 2 * df + 5, (df + 230) / rate, 5000 / rate]
            for t in statistics:
                t = float(f"{t:.4g}")
                yield name, n, t, log_sf(above, below, n, t)


if __name__ == "__main__":
    source = f"mpmath {mp.__version__}, by tests/benchmarks/laws_reference.py"
    head = json.dumps({"computed_by": source, "blocks": PAIRS, "columns": ["pair", "n", "t", "log_sf"]})
    print(head[:-1] + ', "rows": [\n' + ",\n".join(map(json.dumps, cases())) + "\n]}")
