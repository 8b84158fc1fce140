"""Levels, coverage and accuracy of the answers that must hold on real data.

    python tests/benchmarks/real_data_answers.py [prior] [coverage] [size] [warnings] [missing] [--runs N]

The baselines are the exact test and the prior with the mean variance times I, on the same samples. The real
sets are read from ../shared/data/real, and left out where that folder is absent.
"""

import argparse
import json
import time
import warnings
from pathlib import Path

import numpy as np
from scipy import optimize, stats

import numeric
from numeric.io import as_sample
from numeric.models.diagnostics import heavy_tailed, serially_dependent
from numeric.symmetry import Problem, compile_model, randomization_test
from symalg import as_group
from symalg.errors import SymalgWarning
from symalg.tables import Table

REAL = Path(__file__).resolve().parents[3] / "shared" / "data" / "real"
OLD = "mean-variance"


def real(name):
    rows = np.genfromtxt(REAL / f"{name}.csv", delimiter=",", skip_header=1)
    return rows, json.loads((REAL / "index.json").read_text())[name]["group"]


def complete(rows):
    return rows[~np.isnan(rows).any(axis=1)]


def gaussian(covariance, count, rng):
    return rng.standard_normal((count, len(covariance))) @ np.linalg.cholesky(covariance).T


def equal_correlations(p, rho):
    return (1 - rho) * np.eye(p) + rho


def mirror(p):
    return "".join(f"({i},{i + p // 2})" for i in range(1, p // 2 + 1))


def planted(group, p, rng):
    factors = rng.standard_normal((p, 3))
    return compile_model(group, p).project(factors @ factors.T + np.diag(rng.uniform(0.5, 1.5, p)))


def best(rows, scale):
    return numeric.select(rows, scale=scale, top=1).best.group


def prior(runs, rng):
    raters = 100 + np.diag([0.04, 0.04, 1, 1])
    cases = [
        ("four raters, 50 rows", raters, 50, "(1,2);(3,4)"),
        ("S4, ρ = 0.99, 25 rows", equal_correlations(4, 0.99), 25, "S4"),
        ("raters with no symmetry, 1000 rows", 100 + np.diag([0.01, 0.1, 0.5, 2]), 1000, "()"),
    ]
    lines = []
    for name, covariance, count, truth in cases:
        samples = [gaussian(covariance, count, rng) for _ in range(runs // 10)]
        wins = [sum(best(rows, s).key == as_group(truth, 4).key for rows in samples) for s in (None, OLD)]
        lines.append((name, len(samples), *wins))
    print(Table(["the true model wins", "runs", "default", OLD], lines))
    if REAL.exists():
        print("twins:", *(best(complete(real("twins")[0]), scale) for scale in (None, OLD)), sep="   ")
    for p in (4, 30, 200):
        problem = Problem.build(gaussian(planted(mirror(p), p, rng), 3 * p, rng))
        start = time.process_time()
        problem.adapted()
        print(f"choosing D at p = {p}: {time.process_time() - start:.3f} s")


def coverage(runs, rng):
    units = np.outer([10, 10, 0.1, 0.1], [10, 10, 0.1, 0.1])
    pairs = np.kron([[1, 0.3], [0.3, 1]], equal_correlations(2, 0.8)) * units
    cases = [
        *(
            (f"S4, ρ = {rho}", equal_correlations(4, rho), "S4", count)
            for count in (25, 100)
            for rho in (0.5, 0.7, 0.8, 0.9, 0.95, 0.99)
        ),
        ("no symmetry, ρ = 0.99", equal_correlations(4, 0.99), "()", 50),
        ("mixed units", pairs, "(1,2)(3,4)", 25),
        ("mixed units", pairs, "(1,2)(3,4)", 100),
    ]
    lines = []
    for name, covariance, group, count in cases:
        spread = np.sqrt(covariance.diagonal())
        truths = {"covariance": covariance, "correlation": covariance / np.outer(spread, spread)}
        hits = np.zeros((2, 2))
        for _ in range(runs):
            rows = gaussian(covariance, count, rng)
            for i, scale in enumerate((None, OLD)):
                result = numeric.posterior(rows, group, scale=scale)
                for j, (quantity, truth) in enumerate(truths.items()):
                    found = result.intervals(quantity=quantity, draws=1000, rng=rng)
                    hits[i, j] += ((found.lower <= truth) & (truth <= found.upper))[
                        np.triu_indices(4, j)
                    ].mean()
        lines.append((name, count, *(100 * hits.ravel() / runs)))
    print(Table(["95% intervals", "rows", *truths, *(f"{q}, {OLD}" for q in truths)], lines, digits=3))


def nulls(rng):
    """Yield a name, a group and a function that draws rows whose law the group leaves invariant."""
    for p, count, group in [(4, 25, "S4"), (10, 40, "C10"), (24, 100, mirror(24)), (30, 12, mirror(30))]:
        covariance = planted(group, p, rng)

        def normal(covariance=covariance, count=count):
            return gaussian(covariance, count, rng) + 5

        def student(normal=normal, count=count):
            return (normal() - 5) / np.sqrt(rng.chisquare(5, (count, 1))) + 5

        yield f"Gaussian, p = {p}, {count} rows", group, normal
        yield f"t(5), p = {p}, {count} rows", group, student
    sets = [("twins", 50), ("patches", 100), ("bones", 100), ("cortex", 34)] if REAL.exists() else []
    for name, count in sets:
        rows, group = real(name)
        rows, action = complete(rows), as_group(group)
        rows = rows - rows.mean(axis=0)

        def symmetrized(rows=rows, action=action, count=count):
            return action.randomize(rows[rng.integers(len(rows), size=count)], rng)

        yield f"{name}, p = {action.p}, {count} rows", group, symmetrized


def size(runs, rng):
    lines = []
    for name, group, draw in nulls(rng):
        values = [randomization_test(draw(), group, resamples=19, rng=rng).p_value for _ in range(2 * runs)]
        samples, model = [as_sample(draw()) for _ in range(runs // 4)], compile_model(group)
        exact = [numeric.likelihood_ratio_test(s, group).p_value for s in samples if s.n >= s.p]
        shares = [
            np.array(values) <= 0.05,
            np.array(exact) <= 0.05,
            [heavy_tailed(s, model) for s in samples],
        ]
        lines.append((name, *(100 * np.mean(share) if len(share) else None for share in shares)))
    print(Table(["% rejected at 5%", "randomization", "exact", "warned of tails"], lines, digits=3))


def false_warnings(runs, rng):
    lines = []
    for p, count in [(2, 10), (4, 25), (4, 200), (10, 15), (10, 100), (30, 100)]:
        model, counts = compile_model(mirror(p), p), np.zeros(3)
        for _ in range(runs):
            rows = gaussian(equal_correlations(p, 0.5), count, rng)
            sample = as_sample(rows)
            for i in range(1, count):
                rows[i] += 0.6 * rows[i - 1]
            found = [heavy_tailed(sample, model), serially_dependent(sample, model)]
            counts += [*found, serially_dependent(as_sample(rows), model)]
        lines.append((p, count, *(100 * counts / runs)))
    print(
        Table(
            ["p", "rows", "% tails, Gaussian", "% serial, independent", "% serial, AR 0.6"], lines, digits=3
        )
    )


def direct_maximum(rows, group):
    """Solve the likelihood equations in the mean and the free entries, pattern by pattern, without EM."""
    basis, p = as_group(group, rows.shape[1]).basis, rows.shape[1]
    seen = ~np.isnan(rows)

    def deviance(x):
        covariance, total = np.tensordot(x[p:], basis, 1), 0.0
        by_mean, by_covariance = np.zeros(p), np.zeros((p, p))
        if np.linalg.eigvalsh(covariance)[0] <= 0:
            return np.inf, np.zeros(len(x))
        for pattern in np.unique(seen, axis=0):
            part, square = (rows - x[:p])[(seen == pattern).all(axis=1)][:, pattern], np.ix_(pattern, pattern)
            total -= np.sum(stats.multivariate_normal(cov=covariance[square]).logpdf(part))
            inverse = np.linalg.inv(covariance[square])
            by_mean[pattern] -= inverse @ part.sum(axis=0)
            by_covariance[square] += (len(part) * inverse - inverse @ part.T @ part @ inverse) / 2
        return total, np.append(by_mean, np.tensordot(basis, by_covariance))

    start = np.append(np.nanmean(rows, axis=0), np.nanvar(rows) * (np.trace(basis, axis1=1, axis2=2) > 0))
    x = optimize.root(lambda x: deviance(x)[1], optimize.minimize(deviance, start, jac=True).x, tol=1e-13).x
    return x[:p], np.tensordot(x[p:], basis, 1)


def missing(runs, rng):
    for group, p in [("()", 4), ("(1,3)(2,4)", 4), ("C6", 6), ("(1,-2)(3,4)", 4)]:
        rows = gaussian(planted(group, p, rng), 80, rng)
        rows[:, 1:][rng.random((80, p - 1)) < 0.35] = np.nan
        result, (mean, covariance) = numeric.fit(rows, group, keep_missing=True), direct_maximum(rows, group)
        gap = max(np.abs(result.covariance - covariance).max(), np.abs(result.mean - mean).max())
        print(f"EM against direct maximization, {group}: {gap:.1e}")
    covariance, values = planted("(1,3)(2,4)", 4, rng), []
    for _ in range(runs):
        rows = gaussian(covariance, 50, rng)
        rows[:, 1:][rng.random((50, 3)) < 0.25] = np.nan
        values.append(
            numeric.likelihood_ratio_test(rows, "(1,3)(2,4)", keep_missing=True, resamples=19, rng=rng)
        )
    print(f"simulated test at 5%: {np.mean([v.p_value <= 0.05 for v in values]):.1%} rejected", end="; ")
    print(f"χ²: {np.mean([v.p_value_chi2 <= 0.05 for v in values]):.1%}")
    if REAL.exists():
        for function in (numeric.fit, numeric.likelihood_ratio_test):
            start = time.process_time()
            function(*real("bones"), keep_missing=True)
            print(f"bones, {function.__name__}: {time.process_time() - start:.2f} s")


if __name__ == "__main__":
    parts = {
        "prior": prior,
        "coverage": coverage,
        "size": size,
        "warnings": false_warnings,
        "missing": missing,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--runs", type=int, default=1000)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", SymalgWarning)
    for part in arguments.parts:
        parts[part](arguments.runs, np.random.default_rng(0))
