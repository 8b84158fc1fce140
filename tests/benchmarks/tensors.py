"""Benchmarks of the tensor tests: python tests/benchmarks/tensors.py [speed] [scaling] [others] [sizes]."""

import resource
import sys
import time
import tracemalloc

import numpy as np
from scipy import special, stats

from numeric.published.tensors_laws import null_cases, rejection_rate
from numeric.tensors import InvariantNormal, tensor_test

VOXELS, SUBJECTS = 1_000_000, 20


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


def whole_map(first, second, test="eigenvalues", **options):
    result = tensor_test(first, second, test=test, **options)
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
    print(f"  {seconds:.2f} s; first call {cold:.2f} s (target: under 20 s)")
    print(
        f"  beyond the input: arrays {peak / 1e9:.2f} GB, process {resident / 1e9:.2f} GB (target: under 2)"
    )
    print(
        f"  NumPy loop, from {count:,} voxels: {loop:.0f} s, {loop / seconds:.0f} times as long (target: 50)"
    )
    print(f"  largest relative difference from the loop: {difference:.1e}")


def scaling(first, second):
    counts = [125_000, 250_000, 500_000, 1_000_000]
    seconds = [timed(lambda v=v: whole_map(first[:v], second[:v]))[0] for v in counts]
    slope = np.polyfit(np.log(counts), np.log(seconds), 1)[0]
    print("  ".join(f"{v:,}: {s:.2f} s" for v, s in zip(counts, seconds, strict=True)))
    print(f"  exponent {slope:.2f} (target: 1)")


def others(first, second):
    print("Other tests, in seconds for a million voxels, from a part of them")
    for count, options in [
        (100_000, {"test": "A0"}),
        (100_000, {"test": "S2"}),
        (30_000, {"test": "S4"}),
        (10_000, {"test": "invariance"}),
        (10_000, {"test": "S1", "log": True}),
        (1_000, {"test": "A0", "method": "permutation", "permutations": 999, "rng": 0}),
    ]:
        seconds, _ = timed(lambda c=count, o=options: whole_map(first[:c], second[:c], **o), 2)
        print(f"  {seconds * VOXELS / count:6.1f}  {options}")


def sizes():
    runs = 40_000
    error = stats.binom.std(runs, 0.05) / runs
    print(f"Size at a nominal 5% from {runs:,} runs, standard error {error:.4f} (target: 0.04 to 0.06)")
    for seed, counts in enumerate([(6,), (7,), (8,), (10,), (3, 3), (4, 6), (5, 5), (6, 6), (10, 10)]):
        cases = null_cases(counts)
        rates = [rejection_rate(case, runs, rng=100 * seed + k) for k, case in enumerate(cases)]
        print(f"  n = {counts}: {min(rates):.4f} to {max(rates):.4f}")
        print("    " + ", ".join(f"{case.label} {rate:.3f}" for case, rate in zip(cases, rates, strict=True)))


if __name__ == "__main__":
    timings = {"speed": speed, "scaling": scaling, "others": others}
    parts = sys.argv[1:] or [*timings, "sizes"]
    if unknown := set(parts) - {*timings, "sizes"}:
        sys.exit(f"unknown parts {sorted(unknown)}; choose from {', '.join(timings)}, sizes")
    groups = (brain(1), brain(2)) if set(parts) & set(timings) else ()
    for part in parts:
        sizes() if part == "sizes" else timings[part](*groups)
