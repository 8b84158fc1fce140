"""Sepehri (2019), New tests of uniformity on the compact classical groups, Bernoulli 25: recomputed."""

from __future__ import annotations

import itertools
import math
import statistics
from collections.abc import Iterator
from typing import Any

import mpmath
import numpy as np
from scipy import stats

from numeric.haar import (
    jones_osipov_rokhlin,
    kac_walk,
    kernel_matrix,
    limit_law,
    local_power,
    random_reflections,
    sample_haar,
    uniformity_statistic,
    uniformity_test,
)
from numeric.haar.groups import ClassicalGroup
from numeric.haar.moments import Selberg
from numeric.haar.spectra import spectra
from numeric.haar.spectral import Spectral
from numeric.published.check import Check, Paper, show
from symalg.arrays import Array
from symalg.weights import partitions, schur_weight, weyl_dimension

PAPER = Paper("Sepehri (2019)", digits=7)
# The paper's standard experiment has 200 rotations of size 51.
_SO51, _COUNT = ClassicalGroup("SO", 51), 200
_WALKS = {"reflections": random_reflections, "Kac steps": kac_walk}


def _rotations(angles: Array) -> Array:
    """Return for each row of angles the rotation of odd size that turns its planes by them."""
    count, n = angles.shape
    stack, even = np.tile(np.eye(2 * n + 1), (count, 1, 1)), 2 * np.arange(n)
    stack[:, even, even] = stack[:, even + 1, even + 1] = np.cos(angles)
    stack[:, even + 1, even], stack[:, even, even + 1] = np.sin(angles), -np.sin(angles)
    return stack


def _midpoints(count: int) -> Array:
    return np.pi * (np.arange(count) + 0.5) / count


def _constants() -> Iterator[Check]:
    mean, covariance = Selberg(_SO51).moments()
    yield PAPER.numbers("§3.1", "mean of Selberg's statistics", "-329.70, -14.73, -19.92", mean, within=0.01)
    printed = "5.67712e-2, -1.40363e-2, -3.61067e-4, 1.52093e-2, -3.46523e-3, 3.96834e-2"
    upper = covariance[np.triu_indices(3)] / _COUNT
    yield PAPER.numbers("§3.1", "their covariance Σ, which is for N = 200", printed, upper, relative=2e-5)
    values = 3.84, 1.34
    yield PAPER.amended(
        "typo",
        "§3.1",
        "p-values of T = 3.84 and 1.34",
        "0.72, 0.28",
        [limit_law("SO", 51, test="selberg").sf(t) for t in values],
        [math.erfc(math.sqrt(t / 2)) + math.sqrt(2 * t / math.pi) * math.exp(-t / 2) for t in values],
        "the closed form of the χ² tail with 3 degrees of freedom",
        "the two p-values are exchanged",
        within=0.005,
    )
    means, variances = np.transpose([Spectral(_SO51, z).limit_moments() for z in (0.5, 0.8, 0.9, 0.99)])
    for what, printed, computed, half_units in (
        ("mean", "2.46, 291.45, 402914.7, 2.844628e25", means, [5e-3, 5e-3, 5e-2, 5e18]),
        ("variance", "0.9047073, 18.86372, 870.2173, 8.097291e18", variances, [5e-8, 5e-6, 5e-5, 5e11]),
    ):
        claim = f"limiting {what} of T_z at z = 0.5, 0.8, 0.9, 0.99"
        yield PAPER.numbers("Table 5", claim, printed, computed, within=np.array(half_units))


def _cauchy_formula(family: str, cosines: Array, z: float) -> float:
    """Return K by the printed determinant of type B or C, in arithmetic of 60 digits."""
    with mpmath.workdps(60):
        w, n = mpmath.mpf(z), cosines.shape[1]
        xs, ys = ([mpmath.mpf(a) for a in row] for row in cosines)

        def entry(a: Any, b: Any) -> Any:
            above = (1 - w) * ((1 + w) ** 2 + 2 * w * (a + b)) if family == "B" else 1 - w * w
            return above / ((1 - w * w) ** 2 - 4 * w * (1 + w * w) * a * b + 4 * w * w * (a * a + b * b))

        gaps = [a - b for side in (xs, ys) for a, b in itertools.combinations(side, 2)]
        determinant = mpmath.det(mpmath.matrix([[entry(a, b) for b in ys] for a in xs]))
        return float(determinant / mpmath.fprod(gaps) / (4 * w) ** math.comb(n, 2) - 1)


def _printed_type_d(a: Array, b: Array, z: float, *, repeated: bool) -> float:
    """Return the kernel of §7.1.2 at rank 2 for two pairs of angles, with or without its repeated term."""
    signs = [(1, 1), (-1, 1), (-1, -1), (-1, -1) if repeated else (1, -1)]
    entries = np.sum([1 / (1 - z * np.exp(1j * np.add.outer(s * a, t * b))) for s, t in signs], axis=0)
    return float((np.linalg.det(entries) / (4 * z * np.diff(np.cos(a))[0] * np.diff(np.cos(b))[0])).real - 1)


def _kernels(generator: np.random.Generator) -> Iterator[Check]:
    pairs = {
        group: sample_haar(group.name, group.size, 2, rng=generator)
        for group in (_SO51, ClassicalGroup("Sp", 50))
    }
    yield PAPER.numbers(
        "(9) and §7.1.1",
        "determinant formulas for K on SO(51) and Sp(50) at z = 0.2, in 60 digits",
        [_cauchy_formula(group.family, spectra(group, pair), 0.2) for group, pair in pairs.items()],
        [kernel_matrix(pair, group.name, z=0.2)[0, 1] for group, pair in pairs.items()],
        within=1e-11,
        remark="at this size they cancel to no digit in double precision, so symalg evaluates another form",
    )

    # Weyl's formula on SO(4) has the weight (cos a₁ − cos a₂)², which the midpoint rule integrates well.
    angles, other = np.array(list(itertools.combinations(_midpoints(24), 2))), np.array([0.7, 2.1])
    weights = np.diff(np.cos(angles))[:, 0] ** 2
    stack = _rotations(np.vstack([other, angles]))[:, :4, :4]
    ours = np.average(kernel_matrix(stack, "SO", z=0.3)[0, 1:], weights=weights)
    sampled = kernel_matrix([stack[0], *sample_haar("SO", 4, 500, rng=generator)], "SO", z=0.3)[0, 1:]
    printed, mended = (
        np.average([_printed_type_d(a, other, 0.3, repeated=repeated) for a in angles], weights=weights)
        for repeated in (True, False)
    )
    yield PAPER.amended(
        "error",
        "§7.1.2",
        "Haar mean of the type D kernel on SO(4)",
        printed,
        round(ours, 12) + 0.0,
        sampled.mean(),
        "the mean over 500 Haar rotations",
        f"one term stands twice, and with that mended the mean is still {mended:.3g}",
        within=4 * stats.sem(sampled),
    )

    def at_identity(family: str, n: int) -> float:
        shapes = [shape for k in range(1, 36) for shape in partitions(n, k)]
        return float(
            sum(schur_weight(n, each, 0.2, 0.4) * weyl_dimension(family, n, each) for each in shapes)
        )

    closed_form = kernel_matrix([np.eye(5)], "SO", test="group")[0, 0]
    claim = "closed form of Σ c_λ χ_λ at the identity of SO(5), against the exact series"
    yield PAPER.numbers("(11)", claim, closed_form, at_identity("B", 2), relative=1e-11)
    g = sample_haar("Sp", 2, 1, rng=generator)[0]
    yield PAPER.amended(
        "typo",
        "§7.2.2",
        "U of one symplectic matrix",
        kernel_matrix([g @ g.T, np.eye(2)], "Sp", test="group")[0, 1],
        kernel_matrix([g], "Sp", test="group")[0, 0],
        at_identity("C", 1),
        "definition (10), which for one matrix is Σ c_λ d_λ,",
        "complex matrices need the conjugate transpose, not the transpose",
        within=1e-12,
    )


def _rayleigh_shift(walk: str, steps: int, runs: int, generator: np.random.Generator) -> float:
    """Return by how many standard deviations, √2·d, a walk moves the mean of T_R from d²."""
    samples = (_WALKS[walk](51, steps, _COUNT, rng=generator) for _ in range(runs))
    mean = statistics.fmean(uniformity_statistic(sample, "O", test="rayleigh") for sample in samples)
    return (mean - 51**2) / (math.sqrt(2) * 51)


def _shift_for(p_value: float) -> float:
    """Return the shift, in standard deviations, at which two samples of 1000 differ with this p-value."""
    return float(stats.norm.isf(p_value / 2) / math.sqrt(1000 / 2))


def _walks(generator: np.random.Generator) -> Iterator[Check]:
    yield PAPER.numbers(
        "§1.2",
        "determinant of 125 reflections",
        -1,
        np.linalg.det(random_reflections(51, 125, 1, rng=generator)[0]),
        within=1e-9,
        remark="this walk is on O(n), so test it with --group O or --fold-determinant",
    )
    # Both walks have E g = (1 − 2/d)^k·I, which moves the mean of T_R by d²(N − 1)(1 − 2/d)^(2k).
    runs, expected = 8, 51 * (_COUNT - 1) * (1 - 2 / 51) ** np.array([200, 400]) / math.sqrt(2)
    for table, walk, late in (("Table 1", "reflections", "0.39"), ("Table 2", "Kac steps", "0.58")):
        shifts = [_rayleigh_shift(walk, steps, runs, generator) for steps in (100, 200)]
        yield PAPER.text(
            table,
            f"1000 Rayleigh statistics against uniform ones, after 100 and 200 {walk}",
            f"p ≪ 1e-32, and p = {late}",
            f"{runs} statistics lie {show(shifts, 2)} standard deviations high, in theory "
            f"{show(expected, 2)}; p = 1e-32 needs {_shift_for(1e-32):.2f}",
            shifts[0] > _shift_for(1e-32)
            and np.allclose(shifts, expected, rtol=0, atol=3.5 / math.sqrt(runs)),
        )


def _gine(generator: np.random.Generator) -> Iterator[Check]:
    biased = uniformity_test(kac_walk(3, 1, 100, rng=generator), test="gine", simulations=99, rng=generator)
    pairs = np.array([kac_walk(3, 1, 4000, rng=generator) for _ in range(2)])
    distance, uniform = np.linalg.norm(pairs[0] - pairs[1], axis=(1, 2)).mean() / 2**0.5, 16 / (3 * math.pi)
    yield Check.correct(
        PAPER.at("§2.2"),
        "tail in which Giné's T_G falls after one Kac step on SO(3)",
        "upper",
        f"lower, p = {biased.p_value:.2g}",
        agrees=bool(biased.statistic > np.median(biased.null_values)),
        confirmed=bool(biased.p_value < 0.05 and distance < uniform - 0.1),
        reason="departures from uniformity bring the matrices closer together, so T_G falls",
        confirmation=f"the mean of √(3 − tr gᵀh) is {distance:.3f} for this walk and {uniform:.3f} for Haar",
    )
    # Giné's test is consistent if no nontrivial character has coefficient 0 in √(d − tr g).
    angles = np.array(list(itertools.product(_midpoints(200), repeat=2)))
    root = np.sqrt(4 - 2 * np.cos(angles).sum(axis=1)) * (np.cos(angles) @ [1, -1])
    shapes = [(*shape, 0)[:2] for k in range(1, 7) for shape in partitions(2, k)]
    largest = max(np.mean(root * np.linalg.det(np.cos(angles[:, :, None] * [a + 1, b]))) for a, b in shapes)
    centered = kac_walk(4, 2, 100, rng=generator) * generator.choice([-1, 1], (100, 1, 1))
    p_value = uniformity_test(centered, test="gine", simulations=99, rng=generator).p_value
    yield Check.correct(
        PAPER.at("§2.2"),
        "consistency of Giné's test on SO(4)",
        "not consistent",
        f"all {len(shapes)} weights up to degree 6 are {'positive' if largest < 0 else 'not positive'}",
        agrees=bool(largest >= 0),
        confirmed=p_value < 0.05,
        reason="T_G is an energy statistic of the Frobenius distance, and so consistent in every dimension",
        confirmation=f"a law with mean 0, which Rayleigh's test cannot see, gives p = {p_value:.2g}",
    )


def _alternatives(generator: np.random.Generator) -> Iterator[Check]:
    # One Kac step on SO(3) has a uniform angle. The paper's g is 1 + K at √z.
    grid, z = _rotations(_midpoints(100)[:, None]), 0.3
    r = 1 + kernel_matrix(grid, "SO", z=math.sqrt(z)).mean(axis=1)
    terms = [(float(schur_weight(1, (k,), 0.2, 0.4)), weyl_dimension("B", 1, (k,))) for k in range(1, 60)]
    yield PAPER.amended(
        "typo",
        "Propositions 3.5 and 4.5",
        "limits on SO(3) of T_z/N after one Kac step at z = 0.3, and of U/N for the point mass at I",
        [np.mean(r**2) - 1, sum(math.sqrt(c * d) * d for c, d in terms) ** 2 - 1],
        [np.average(r**2, weights=1 - np.cos(_midpoints(100))) - 1, sum(c * d for c, d in terms)],
        [
            uniformity_statistic(kac_walk(3, 1, 10_000, rng=generator), "SO", z=z) / 10_000,
            uniformity_statistic([np.eye(3)] * 10, "SO", test="group") / 9,
        ],
        "the statistic, of 10,000 steps and of 10 identities,",
        "r² must be integrated against Haar measure, as in (13); and (14) has no constant term to subtract",
        within=[0.06, 1e-12],
    )
    cosines, theta, count, runs = np.cos(_midpoints(2000)), 3.0, 100, 300
    density = (1 - cosines) * (1 + theta * (1 + 2 * cosines) / math.sqrt(count))
    tilted = generator.choice(cosines, (runs, count, 1), p=density / density.sum())
    yield PAPER.numbers(
        "§6.1",
        f"local power of T_z on SO(3) against the score 3·tr g, and the rate in {runs} samples of {count}",
        local_power("SO", 3, {(1,): theta**2}),
        np.mean(Spectral(ClassicalGroup("SO", 3), 0.5).evaluate(tilted) > limit_law("SO", 3).isf(0.05)),
        within=0.08,
        remark="the text calls δ/2 the noncentrality of (Z + √δ)², another convention; symalg takes δ",
    )


def _type_a(generator: np.random.Generator) -> Iterator[Check]:
    z = 0.2
    yield PAPER.numbers(
        "§7",
        "limiting variance of T_z on U(2) at z = 0.2, by the derivation of Proposition 3.3",
        1 / ((1 - z**2) * (1 - z**4)) - 1,
        limit_law("U", 2, z=z).variance,
        relative=1e-9,
        remark="the paper omits this law; it has half the variance of type B, and does not hold on SU(n)",
    )
    unitary, angles = Spectral(ClassicalGroup("U", 2), 0.5), 2 * _midpoints(30)
    torus = np.exp(1j * np.array(list(itertools.product(angles, angles))))
    limit = abs(unitary.gram(torus).mean())
    scores = unitary.evaluate(np.exp(2j * np.pi * generator.random((20, 500, 2))))
    yield Check.correct(
        PAPER.at("§1 and §7"),
        "limit of T_z/N on U(2) for independent uniform eigenvalues",
        "positive, as the tests are consistent",
        f"{limit:.6f}",
        agrees=bool(limit > 1e-6),
        confirmed=bool(scores.mean() / 500 < 0.01),
        reason="type A omits the highest weights of mixed sign, so it is not consistent against every law",
        confirmation=f"samples of 500 give T_z/N = {scores.mean() / 500:.4f} on average",
        implied=True,
    )


def _simulation_studies(generator: np.random.Generator) -> Iterator[Check]:
    null = [Spectral(_SO51, 0.5).draw(_COUNT, generator, 1)[0] for _ in range(400)]
    yield PAPER.numbers(
        "Table 6",
        "null quantiles of T_z, from 400 runs",
        "0.93, 1.16, 1.30, 1.66, 2.20, 2.94, 3.94, 4.65, 7.38",
        np.quantile(null, [0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99]).round(2),
        within=np.array([0.15] * 5 + [0.25, 0.45, 0.6, 2]),
    )
    for walk, steps, printed in (
        ("reflections", 140, "0.64"),
        ("reflections", 150, "0.30"),
        ("Kac steps", 250, "0.93"),
        ("Kac steps", 300, "0.25"),
    ):
        samples = (_WALKS[walk](51, steps, _COUNT, rng=generator) for _ in range(80))
        power = np.mean([uniformity_statistic(sample, "SO") > 4.65 for sample in samples])
        claim = f"power of T_z after {steps} {walk}, from 80 runs at the cutoff of Table 6"
        yield PAPER.numbers("§3.2.2", claim, printed, power, within=0.15)

    for table, walk, early, late, p_value in (
        ("Table 3", "reflections", 100, 150, "0.20"),
        ("Table 4", "Kac steps", 200, 300, "0.40"),
    ):
        for steps, printed, low, high in ((early, "0", 0, 1e-10), (late, p_value, 0.1, 1)):
            samples = (_WALKS[walk](51, steps, _COUNT, rng=generator) for _ in range(15))
            median = np.median([uniformity_test(sample, "SO", test="selberg").p_value for sample in samples])
            claim = f"Selberg p-value after {steps} {walk}: is the median of 15 runs in [{low:g}, {high:g}]?"
            yield PAPER.text(table, claim, printed, f"{median:.2g}", low <= median <= high)

    law, runs = limit_law("O", 51, test="group"), 100
    samples = (jones_osipov_rokhlin(51, 1, _COUNT, rng=generator) for _ in range(runs))
    values = np.array([uniformity_statistic(sample, "O", test="group") for sample in samples])
    claim = f"power of U after one step of the Jones–Osipov–Rokhlin sampler, from {runs} runs"
    yield PAPER.numbers("§4", claim, "0.17", np.mean(values > law.isf(0.05)), within=0.11)
    claim = "shift of U after that step, in standard deviations; printed as p = 5.94e-43 from 1000 runs"
    yield PAPER.numbers(
        "Table 7", claim, _shift_for(5.94e-43), values.mean() / law.variance**0.5, within=0.33
    )
    claim = "shift of T_R after 125 reflections, from 400 runs; printed as p = 4.1e-16 from 1000"
    shift = _rayleigh_shift("reflections", 125, 400, generator)
    yield PAPER.numbers("Table 1", claim, _shift_for(4.1e-16), shift, within=0.2)


def checks(*, full: bool = False) -> Iterator[Check]:
    """Yield the verdicts on the paper's numbers and formulas; with `full`, on its simulation studies too."""
    yield from _constants()
    parts = [_kernels, _gine, _alternatives, _type_a, *([_simulation_studies] if full else []), _walks]
    for seed, part in enumerate(parts):
        yield from part(np.random.default_rng(seed))
