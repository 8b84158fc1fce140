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
from numeric.published.check import Check, Paper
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
    for value, p_value in ((3.84, 0.72), (1.34, 0.28)):
        yield PAPER.amended(
            "§3.1",
            f"p-value of T = {value}",
            p_value,
            limit_law("SO", 51, test="selberg").sf(value),
            math.erfc(math.sqrt(value / 2)) + math.sqrt(2 * value / math.pi) * math.exp(-value / 2),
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


def _cauchy_formula(family: str, x: Array, y: Array, z: float, digits: int) -> float:
    """Return K by the printed determinant of type B or C, in arithmetic of so many digits."""
    with mpmath.workdps(digits):
        w, n = mpmath.mpf(z), len(x)
        xs, ys = [mpmath.mpf(a) for a in x], [mpmath.mpf(b) for b in y]

        def entry(a: Any, b: Any) -> Any:
            above = (1 - w) * ((1 + w) ** 2 + 2 * w * (a + b)) if family == "B" else 1 - w * w
            return above / ((1 - w * w) ** 2 - 4 * w * (1 + w * w) * a * b + 4 * w * w * (a * a + b * b))

        gaps = [a - b for side in (xs, ys) for a, b in itertools.combinations(side, 2)]
        entries = [[entry(a, b) for b in ys] for a in xs]
        if digits > 15:
            determinant = mpmath.det(mpmath.matrix(entries))
        else:
            determinant = mpmath.mpf(np.linalg.det(np.array(entries, dtype=float)))
        return float(determinant / mpmath.fprod(gaps) / (4 * w) ** math.comb(n, 2) - 1)


def _printed_type_d(a: Array, b: Array, z: float, *, repeated: bool) -> float:
    """Return the kernel of §7.1.2 at rank 2 for two pairs of angles, with or without its repeated term."""
    signs = [(1, 1), (-1, 1), (-1, -1), (-1, -1) if repeated else (1, -1)]
    entries = np.sum([1 / (1 - z * np.exp(1j * np.add.outer(s * a, t * b))) for s, t in signs], axis=0)
    return float((np.linalg.det(entries) / (4 * z * np.diff(np.cos(a))[0] * np.diff(np.cos(b))[0])).real - 1)


def _kernels(generator: np.random.Generator) -> Iterator[Check]:
    for place, group in (("(9)", _SO51), ("§7.1.1", ClassicalGroup("Sp", 50))):
        pair = sample_haar(group.name, group.size, 2, rng=generator)
        x, y = spectra(group, pair)
        ours = kernel_matrix(pair, group.name, z=0.2)[0, 1]
        exact = _cauchy_formula(group.family, x, y, 0.2, 60)
        claim = f"determinant formula for K on {group} at z = 0.2"
        yield PAPER.numbers(place, f"{claim}, in 60 digits", f"{exact:.12g}", ours, within=1e-11)
        yield PAPER.amended(
            place,
            f"{claim}, in double precision",
            _cauchy_formula(group.family, x, y, 0.2, 15),
            ours,
            exact,
            "the same formula in 60 digits",
            "the formula is right, but cancellation destroys it in floating point",
            within=1e-11,
        )

    # Weyl's formula on SO(4) has the weight (cos a₁ − cos a₂)², which the midpoint rule integrates well.
    angles, other = np.array(list(itertools.combinations(_midpoints(24), 2))), np.array([0.7, 2.1])
    weights = np.diff(np.cos(angles))[:, 0] ** 2
    stack = _rotations(np.vstack([other, angles]))[:, :4, :4]
    ours = np.average(kernel_matrix(stack, "SO", z=0.3)[0, 1:], weights=weights)
    sampled = kernel_matrix([stack[0], *sample_haar("SO", 4, 500, rng=generator)], "SO", z=0.3)[0, 1:]
    for repeated, how in ((True, "as printed"), (False, "with the repeated term mended")):
        yield PAPER.amended(
            "§7.1.2",
            f"Haar mean of the type D kernel on SO(4), {how}",
            np.average([_printed_type_d(a, other, 0.3, repeated=repeated) for a in angles], weights=weights),
            round(ours, 12) + 0.0,
            sampled.mean(),
            "the mean over 500 Haar rotations",
            "one term stands twice" if repeated else "the normalization is off: the mean must be 0",
            within=4 * stats.sem(sampled),
        )

    def at_identity(family: str, n: int) -> float:
        shapes = [shape for k in range(1, 36) for shape in partitions(n, k)]
        return float(
            sum(schur_weight(n, each, 0.2, 0.4) * weyl_dimension(family, n, each) for each in shapes)
        )

    closed_form = kernel_matrix([np.eye(5)], "SO", test="group")[0, 0]
    claim = "closed form of Σ c_λ χ_λ at the identity of SO(5), against the exact series"
    yield PAPER.numbers("(11)", claim, f"{closed_form:.12g}", at_identity("B", 2), relative=1e-11)
    g = sample_haar("Sp", 2, 1, rng=generator)[0]
    yield PAPER.amended(
        "§7.2.2",
        "U of one symplectic matrix",
        kernel_matrix([g @ g.T, np.eye(2)], "Sp", test="group")[0, 1],
        kernel_matrix([g], "Sp", test="group")[0, 0],
        at_identity("C", 1),
        "definition (10), which for one matrix is Σ c_λ d_λ,",
        "complex matrices need the conjugate transpose, not the transpose",
        within=1e-12,
    )


def _walks_and_gine(generator: np.random.Generator) -> Iterator[Check]:
    product = random_reflections(51, 125, 1, rng=generator)[0]
    yield PAPER.amended(
        "Tables 1 and 3",
        "determinant of 125 reflections, which are tested as rotations",
        1,
        np.linalg.det(product),
        (-1) ** int((np.abs(np.linalg.eigvals(product) + 1) < 1e-8).sum()),
        "the parity of the number of eigenvalues −1",
        "an odd number of reflections is no rotation; how the sign was treated is not stated",
        within=1e-9,
    )
    # Either walk moves the mean of T_R by d²(N − 1)(1 − 2/d)^(2k); its standard deviation is about √2·d.
    for table, walk, steps, printed in (
        ("Table 1", "reflections", [50, 75, 90, 100, 110, 125, 140, 150, 175, 200], 125),
        ("Table 2", "Kac steps", [100, 150, 200, 250, 300, 350, 400, 450, 500], 100),
    ):
        shifts = 51 * (_COUNT - 1) * (1 - 2 / 51) ** (2 * np.array(steps)) / math.sqrt(2)
        last = np.max(np.array(steps)[shifts * math.sqrt(1000 / 2) > stats.norm.isf(0.0005)])
        yield PAPER.numbers(
            table, f"most {walk} at which 1000 Rayleigh statistics give p < 0.001", str(printed), last
        )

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
    yield PAPER.amended(
        "Proposition 3.5",
        "limit of T_z/N after one Kac step on SO(3), z = 0.3",
        np.mean(r**2) - 1,
        np.average(r**2, weights=1 - np.cos(_midpoints(100))) - 1,
        uniformity_statistic(kac_walk(3, 1, 10_000, rng=generator), "SO", z=z) / 10_000,
        "a sample of 10,000",
        "r² must be integrated against Haar measure, not against the alternative",
        within=0.06,
    )
    terms = [(float(schur_weight(1, (k,), 0.2, 0.4)), weyl_dimension("B", 1, (k,))) for k in range(1, 60)]
    yield PAPER.amended(
        "Proposition 4.5",
        "limit of U/N for the point mass at the identity of SO(3)",
        sum(math.sqrt(c * d) * d for c, d in terms) ** 2 - 1,
        sum(c * d for c, d in terms),
        uniformity_statistic([np.eye(3)] * 10, "SO", test="group") / 9,
        "the statistic of 10 identity matrices",
        "r² must be integrated against Haar measure, and (14) has no constant term to subtract",
        within=1e-12,
    )
    cosines, theta, count, runs = np.cos(_midpoints(2000)), 3.0, 100, 300
    density = (1 - cosines) * (1 + theta * (1 + 2 * cosines) / math.sqrt(count))
    tilted = generator.choice(cosines, (runs, count, 1), p=density / density.sum())
    yield PAPER.amended(
        "§6.1",
        "local power of T_z on SO(3) against the score 3·tr g",
        local_power("SO", 3, {(1,): theta**2 / 2}),
        local_power("SO", 3, {(1,): theta**2}),
        statistics.fmean(
            Spectral(ClassicalGroup("SO", 3), 0.5).evaluate(tilted) > limit_law("SO", 3).isf(0.05)
        ),
        f"the rejection rate in {runs} samples of {count}",
        "the text once halves the noncentrality; Example 6.2 has it right",
        within=0.08,
    )


def _type_a(generator: np.random.Generator) -> Iterator[Check]:
    z, count = 0.2, 30
    yield PAPER.amended(
        "§7",
        "limiting variance of T_z on U(2), z = 0.2",
        limit_law("SO", 5, z=z).variance,
        limit_law("U", 2, z=z).variance,
        Spectral(ClassicalGroup("U", 2), z).draw(count, generator, 1500).var(),
        "a simulation of 1500 samples",
        "the theory is not that of type B: complex characters halve the variance",
        within=0.015,
    )
    unitary, special = (Spectral(ClassicalGroup(name, 2), 0.5) for name in ("U", "SU"))
    angles = 2 * _midpoints(30)
    torus, circle = np.exp(1j * np.array(list(itertools.product(angles, angles)))), np.exp(1j * angles)
    weights = np.sin(angles) ** 2 / (np.sin(angles) ** 2).sum()
    yield PAPER.amended(
        "§7",
        "mean of the type A kernel for two Haar matrices from SU(2), z = 0.5",
        0,
        (weights @ special.gram(np.column_stack([circle, circle.conj()])) @ weights).real,
        0.25 / (1 - 0.25),
        "the sum zⁿ/(1 − zⁿ) over those powers",
        "powers of the determinant are constant on SU(n), so the null laws of U(n) fail there",
        within=1e-6,
    )
    limit = abs(unitary.gram(torus).mean())
    scores = unitary.evaluate(np.exp(2j * np.pi * generator.random((20, 500, 2))))
    yield Check.correct(
        PAPER.at("§7"),
        "limit of T_z/N on U(2) for independent uniform eigenvalues",
        "positive",
        f"{limit:.6f}",
        agrees=bool(limit > 1e-6),
        confirmed=bool(scores.mean() / 500 < 0.01),
        reason="type A omits the highest weights of mixed sign, so consistency is not guaranteed",
        confirmation=f"samples of 500 give T_z/N = {scores.mean() / 500:.4f} on average",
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

    for table, walk, early, late in (
        ("Table 3", "reflections", 100, 150),
        ("Table 4", "Kac steps", 200, 300),
    ):
        for steps, printed, low, high in ((early, "0", 0, 1e-10), (late, "above 0.1", 0.1, 1)):
            samples = (_WALKS[walk](51, steps, _COUNT, rng=generator) for _ in range(15))
            median = np.median([uniformity_test(sample, "SO", test="selberg").p_value for sample in samples])
            claim = f"Selberg p-value after {steps} {walk}, as the median of 15 runs"
            yield PAPER.text(table, claim, printed, f"{median:.2g}", low <= median <= high)

    law, runs = limit_law("O", 51, test="group"), 100
    samples = (jones_osipov_rokhlin(51, 1, _COUNT, rng=generator) for _ in range(runs))
    values = np.array([uniformity_statistic(sample, "O", test="group") for sample in samples])
    claim = f"power of U after one step of the Jones–Osipov–Rokhlin sampler, from {runs} runs"
    yield PAPER.numbers("§4", claim, "0.17", np.mean(values > law.isf(0.05)), within=0.11)
    claim = "shift of U after that step, in standard deviations; printed as p = 5.94e-43 from 1000 runs"
    implied = stats.norm.isf(5.94e-43 / 2) / math.sqrt(1000 / 2)
    yield PAPER.numbers("Table 7", claim, f"{implied:.2f}", values.mean() / law.variance**0.5, within=0.33)


def checks(*, full: bool = False) -> Iterator[Check]:
    """Yield the verdicts on the paper's numbers and formulas; with `full`, on its simulation studies too."""
    yield from _constants()
    parts = [_kernels, _walks_and_gine, _alternatives, _type_a, *([_simulation_studies] if full else [])]
    for seed, part in enumerate(parts):
        yield from part(np.random.default_rng(seed))
