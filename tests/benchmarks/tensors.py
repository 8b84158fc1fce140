"""Benchmarks of the tensor tests: python tests/benchmarks/tensors.py [PART ...].

The parts are speed, scaling and others (times), sizes (invariant noise), scans and errors (simulated scans).
"""

import resource
import sys
import time
import tracemalloc
from pathlib import Path
from runpy import run_path

import numpy as np
from scipy import special, stats

from numeric.published.tensors_laws import null_cases, rejection_rate
from numeric.tensors import InvariantNormal, kernels, tensor_test

VOXELS, SUBJECTS = 1_000_000, 20
scan = run_path(str(Path(__file__).parents[1] / "numeric" / "tensors" / "scans.py"))["scan"]
GROUPS = (10, 10), (20, 20), (12, 30)
TESTS = "mean", "eigenvalues", "eigenvectors"


def brain(seed, voxels=VOXELS):
    """Return one group: the same white-matter-like means for every seed, with independent noise."""
    rng, tensors = np.random.default_rng(seed), np.empty((voxels, SUBJECTS, 3, 3))
    for start in range(0, voxels, 10_000):
        shapes = np.random.default_rng(start)
        axes = np.linalg.qr(shapes.standard_normal((10_000, 3, 3)))[0]
        means = axes * shapes.uniform([1.2, 0.5, 0.1], [1.8, 0.8, 0.4], (10_000, 3))[:, None] @ axes.mT
        tensors[start : start + 10_000] = InvariantNormal(1e-3 * means, 1e-8, 0.1).rvs(SUBJECTS, rng=rng)
    return tensors


NODES, WEIGHTS = special.roots_legendre(32)
NODES, WEIGHTS, EYE = (NODES + 1) / 2, WEIGHTS / 2, np.eye(3)


def one_voxel(first, second):
    """The baseline: the same statistic and p-value in lean NumPy, with a fixed rule and no input checks."""
    n1, n2 = len(first), len(second)
    dof, means = n1 + n2 - 2, np.stack([first.mean(axis=0), second.mean(axis=0)])
    residuals = np.concatenate([first - means[0], second - means[1]])
    b = (np.einsum("nii->n", residuals) ** 2).sum() / 3
    a = np.vdot(residuals, residuals) - b
    values = np.linalg.eigvalsh(means)
    gap = values[0] - values[1]
    gain_b = gap.sum() ** 2 / 3
    t = n1 * n2 / (n1 + n2) * ((gap @ gap - gain_b) / (a / (5 * dof)) + gain_b / (b / dof))
    y = t * NODES**2
    density = np.exp(-(dof + 1) / 2 * np.log1p(y / dof) - special.betaln(0.5, dof / 2)) / np.sqrt(dof)
    inside = 2 * np.sqrt(t) * (WEIGHTS @ (density * special.fdtrc(2, 5 * dof, (t - y) / 2)))
    return t, inside + special.fdtrc(1, dof, t)


def timed(function, repeats=3):
    """Return the least processor time, and the result."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        result = function()
        seconds.append(time.process_time() - start)
    return min(seconds), result


def whole_map(first, second, test="eigenvalues", method="calibrated", **options):
    result = tensor_test(first, second, test=test, method=method, **options)
    assert result.p_value_fdr.shape == result.shape
    return result


def speed(first, second):
    cold, _ = timed(lambda: whole_map(first, second), 1)
    seconds, result = timed(lambda: whole_map(first, second))
    tracemalloc.start()
    whole_map(first, second)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    resident = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - first.nbytes - second.nbytes
    count = 10_000
    loop, values = timed(lambda: np.array([one_voxel(first[v], second[v]) for v in range(count)]))
    difference = np.abs(values / np.c_[result.statistic, result.p_value][:count] - 1).max()
    loop *= VOXELS / count
    print(f"{VOXELS:,} voxels, {SUBJECTS} + {SUBJECTS} subjects, with p-values and FDR adjustment")
    print(f"  {seconds:.2f} s; first call {cold:.2f} s")
    print(f"  beyond the input: arrays {peak / 1e9:.2f} GB, process {resident / 1e9:.2f} GB")
    print(f"  NumPy loop, from {count:,} voxels: {loop:.0f} s, {loop / seconds:.0f} times as long")
    print(f"  largest relative difference from the loop: {difference:.1e}")
    for test, method in [("eigenvalues", None), *((test, "general") for test in TESTS)]:
        own, _ = timed(lambda t=test, m=method: whole_map(first, second, t, m), 2)
        print(f"  {test}, {method or 'default'}: {own:.2f} s, {own / seconds:.1f} times the first figure")


def scaling(first, second):
    counts = [125_000, 250_000, 500_000, 1_000_000]
    seconds = [timed(lambda v=v: whole_map(first[:v], second[:v]))[0] for v in counts]
    slope = np.polyfit(np.log(counts), np.log(seconds), 1)[0]
    print("  ".join(f"{v:,}: {s:.2f} s" for v, s in zip(counts, seconds, strict=True)))
    print(f"  exponent {slope:.2f}")


def others(first, second):
    print("Other tests, in seconds for a million voxels, from a part of them")
    for count, options in [
        (100_000, {"test": "A0"}),
        (100_000, {"test": "S2"}),
        (30_000, {"test": "S4"}),
        (10_000, {"test": "invariance"}),
        (10_000, {"test": "S1", "log": True}),
        (1_000, {"test": "A0", "method": "permutation", "permutations": 999, "rng": 0}),
        (1_000, {"test": "S4", "method": "general", "permutations": 999, "rng": 0}),
    ]:
        seconds, _ = timed(lambda c=count, o=options: whole_map(first[:c], second[:c], **o), 2)
        print(f"  {seconds * VOXELS / count:6.1f}  {options}")


def sizes():
    runs = 40_000
    error = stats.binom.std(runs, 0.05) / runs
    print(f"Size at a nominal 5% from {runs:,} runs, standard error {error:.4f}")
    for seed, counts in enumerate([(6,), (7,), (8,), (10,), (3, 3), (4, 6), (5, 5), (6, 6), (10, 10)]):
        cases = null_cases(counts)
        rates = [
            rejection_rate(case, runs, rng=100 * seed + k, method="calibrated")
            for k, case in enumerate(cases)
        ]
        print(f"  n = {counts}: {min(rates):.4f} to {max(rates):.4f}")
        print("    " + ", ".join(f"{case.label} {rate:.3f}" for case, rate in zip(cases, rates, strict=True)))


def rate(*samples, **options):
    return f"{100 * np.mean(tensor_test(*samples, **options).p_value < 0.05):4.1f}"


def two_sample_sizes(first, second, tests, **options):
    rates = (
        " ".join(rate(first[:, :a], second[:, :b], test=test, **options) for a, b in GROUPS) for test in tests
    )
    return " | ".join(f"{test} {row}" for test, row in zip(tests, rates, strict=True))


def scans():
    runs, usual, near, tied = 20_000, (1.7, 0.4, 0.2), (1.7, 0.33, 0.27), (1.7, 0.3, 0.3)
    print(f"Percent of {runs:,} true nulls rejected at 5% by default, for groups of {GROUPS}")
    for seed, values in enumerate([usual, near, tied, (1.0, 1.0, 0.3), (0.85, 0.8, 0.75), (0.8, 0.8, 0.8)]):
        first, second = scan(runs, 20, 2 * seed, values), scan(runs, 30, 2 * seed + 1, values)
        print(f"  {values}: {two_sample_sizes(first, second, TESTS)}")
        if values == usual:
            print(f"    calibrated: {two_sample_sizes(first, second, TESTS, method='calibrated')}")
        if values in (usual, near):
            atlas, tests = (
                np.concatenate([first, second], axis=1).mean(axis=(0, 1)),
                ("A0", "A1", "A2", "C2", "S1", "S2"),
            )
            print("    one sample of 20:", *(f"{t} {rate(first, test=t, atlas=atlas)}" for t in tests))
            print(
                f"    eigenvalues differ from {tied}:",
                two_sample_sizes(first, scan(runs, 30, 20, tied), TESTS[2:]),
            )
        if values == usual:
            print(
                "    second group at SNR 12:", two_sample_sizes(first, scan(runs, 30, 21, snr=12), TESTS[2:])
            )


def errors():
    kernels._WORTH_COMPILING = 0  # Each study alone is too small to repay it.
    studies, voxels = 400, 100
    first, second = scan(studies * voxels, 20, 30), scan(studies * voxels, 30, 31)
    print(f"Percent of {studies} null studies of {voxels} voxels with a finding at FWE 5%, 199 permutations")
    for test in TESTS:
        rates = []
        for a, b in GROUPS:
            parts = zip(np.split(first[:, :a], studies), np.split(second[:, :b], studies), strict=True)
            options = {"test": test, "method": "general", "permutations": 199}
            found = [
                tensor_test(*part, **options, rng=k).p_value_fwe.min() <= 0.05 for k, part in enumerate(parts)
            ]
            rates.append(f"{100 * np.mean(found):4.1f}")
        print(f"  {test}", *rates)
    studies, effects = 10, 1000
    print(
        f"Percent false (effects found) at FDR 5%, {studies} studies of 3,000 nulls and {effects:,} effects"
    )
    changes = {"turn": (0, 0, 8)}, {"values": (1.7, 0.48, 0.2)}, {"turn": (0, 0, 8)}
    real = np.arange(len(first)) % (len(first) // studies) < effects
    for test, change in zip(TESTS, changes, strict=True):
        second[real] = scan(studies * effects, 30, 32, **change)
        for method in (None, "calibrated"):
            cells = []
            for a, b in GROUPS:
                parts = zip(np.split(first[:, :a], studies), np.split(second[:, :b], studies), strict=True)
                found = np.array(
                    [tensor_test(*part, test=test, method=method).p_value_fdr <= 0.05 for part in parts]
                )
                false = np.mean(found[:, effects:].sum(axis=1) / np.maximum(found.sum(axis=1), 1))
                cells.append(f"{100 * false:4.1f} ({100 * found[:, :effects].mean():.0f})")
            print(f"  {test}, {method or 'default'}:", *cells)


if __name__ == "__main__":
    timings = {"speed": speed, "scaling": scaling, "others": others}
    simulations = {"sizes": sizes, "scans": scans, "errors": errors}
    parts = sys.argv[1:] or [*timings, *simulations]
    if unknown := set(parts) - {*timings, *simulations}:
        sys.exit(f"unknown parts {sorted(unknown)}; choose from {', '.join([*timings, *simulations])}")
    groups = (brain(1), brain(2)) if set(parts) & set(timings) else ()
    for part in parts:
        simulations[part]() if part in simulations else timings[part](*groups)
