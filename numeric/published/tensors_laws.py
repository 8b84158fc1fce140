"""The null laws of Schwartzman et al. (2008), compared with simulation."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special

from numeric.published.check import Check
from numeric.published.tensors_setting import (
    AXES,
    KNOWN,
    OTHER_AXES,
    PAPER,
    SIGMA2,
    TAU,
    P,
    Q,
    draw,
    f_statistic,
    invariant_test,
    on_axes,
)
from numeric.tensors import InvariantNormal, estimate_eigensystem
from numeric.tensors.patterns import cone_weights, decreasing_fit
from symalg.arrays import Array


def cone_law(runs: int) -> Iterator[Check]:
    def shares(values: Any) -> dict[int, float]:
        fits = decreasing_fit(values + np.random.default_rng(6).standard_normal((runs, P)))
        levels = 1 + (np.diff(fits) < -1e-9).sum(axis=1)
        return {Q - k: float(np.mean(levels == k)) for k in range(1, P + 1)}

    def mixture(weights: dict[int, float]) -> str:
        return " + ".join(f"{weight:.4g} χ²({df})" for df, weight in weights.items())

    for name, pattern, values, printed in (
        ("isotropic", (3,), [0, 0, 0], {3: 1 / 6, 4: 1 / 2, 5: 1 / 3}),
        ("oblate", (2, 1), [50, 50, 0], {3: 1 / 2, 4: 1 / 2}),
        ("distinct", (1, 1, 1), [100, 50, 0], {3: 1.0}),
    ):
        ours, simulated = cone_weights(pattern), shares(values)
        agrees = ours.keys() == printed.keys() and all(
            abs(ours[df] - weight) < 1e-12 and abs(simulated[df] - weight) < 2 / np.sqrt(runs)
            for df, weight in printed.items()
        )
        yield PAPER.text("Section 4.2", f"law of C2, {name}", mixture(printed), mixture(ours), agrees)
    # The mean of T is ∑ weight × df, here 4 − (the weight of χ²(3)).
    large = InvariantNormal(np.broadcast_to(np.diag([2.0, 2.0, 1.5]), (runs, P, P)), 1e-4).rvs(1, rng=7)
    mean = invariant_test(large, test="C2", eigenvectors=np.eye(P), sigma2=1e-4, tau=0).statistic.mean()
    yield PAPER.numbers(
        "Section 4.2",
        "weight of χ²(3) for the eigenvalues 2, 2, 1.5, from the statistic's mean at n = 10,000",
        "0.5",
        4 - mean,
        within=0.05,
        remark="To simulate the weights, project onto the support cone, or first move distinct eigenvalues "
        f"far apart; projecting onto the whole cone gives {shares([2, 2, 1.5])[3]:.2f} here.",
    )


def eigenvector_law(runs: int) -> Iterator[Check]:
    n, values = 50, np.array([6.0, 3.0, 1.0])
    estimate = estimate_eigensystem(draw(on_axes(values), n, 8, runs // 4), **KNOWN)
    turned = AXES.T @ estimate.eigenvectors
    turned *= np.sign(np.einsum("nii->ni", turned))[:, None, :]
    for i, j in ((0, 1), (1, 2)):
        printed = np.sqrt(SIGMA2 / (2 * n)) / (values[i] - values[j])
        ours, simulated = estimate.angle_errors[:, i, j].mean(), ((turned - turned.mT) / 2)[:, i, j].std()
        yield PAPER.text(
            "Theorem 4.1(ii)",
            f"standard error of the angle between eigenvectors {i + 1} and {j + 1}",
            f"{printed:.4f}",
            f"{ours:.4f} (simulated {simulated:.4f})",
            np.allclose([ours, simulated], printed, rtol=0.08),
            implied=True,
        )


@dataclass(frozen=True, eq=False)
class NullCase:
    """Means that satisfy a null hypothesis, with the group sizes and the options of its test."""

    label: str
    counts: tuple[int, ...]
    means: tuple[Array, ...]
    options: dict[str, Any] = field(default_factory=dict)


def null_cases(counts: tuple[int, ...]) -> list[NullCase]:
    """Return a case for each test and pattern, with distinct eigenvalues some 14 σ or more apart."""
    spectra = {
        "distinct": [40, 20, 10],
        "prolate": [30, 10, 10],
        "oblate": [30, 30, 10],
        "isotropic": [9, 9, 9],
    }
    mean, cases = on_axes(spectra["distinct"]), []

    def add(test: str, *means: Array, **options: Any) -> None:
        label = f"{test} {options['pattern']}" if "pattern" in options else test
        cases.append(NullCase(label, counts, means, {"test": test, **options}))

    if len(counts) == 1:
        for code in ("A0", "A1", "A2"):
            add(code, mean, atlas=mean)
    else:
        add("A0", mean, mean)
        add("S3", mean, mean)
        add("S4", mean, on_axes([15, 45, 30]))
    for pattern, values in spectra.items():
        own = on_axes(values)
        if len(counts) == 1:
            add("C2", own, eigenvectors=AXES, pattern=pattern)
            for code in ("S1", "S2")[pattern == "isotropic" :]:
                add(code, own, atlas=own, pattern=pattern)
            if pattern != "distinct":
                add("S3", own, pattern=pattern)
        else:
            add("S1", own, on_axes(values, OTHER_AXES), pattern=pattern)
            if pattern != "isotropic":
                add("S2", own, own, pattern=pattern)
    if sum(counts) - len(counts) >= Q:
        add("invariance", *[mean] * len(counts))
    return cases


def rejection_rate(case: NullCase, runs: int, *, rng: int, tau: float = TAU, **options: Any) -> float:
    """Return the share of simulated samples that the test rejects at 5%."""
    generator = np.random.default_rng(rng)
    samples = [draw(mean, n, generator, runs, tau) for mean, n in zip(case.means, case.counts, strict=True)]
    given = case.options | options
    return float(np.mean(invariant_test(*samples, **given).p_value < 0.05))


def invariance_conditions(runs: int) -> Check:
    def rate(seed: int, n: int, tau: float) -> float:
        case = NullCase("invariance", (n,), (np.eye(P),), {"test": "invariance"})
        return rejection_rate(case, runs, rng=seed, tau=tau)

    return PAPER.numbers(
        "Proposition 3.1",
        f"size of the invariance test for τ = −1, 0, 0.25 at n = 30, and at n = {Q + 1}",
        0.05,
        [rate(seed, *case) for seed, case in enumerate([(30, -1.0), (30, 0.0), (30, 0.25), (Q + 1, TAU)])],
        within=4 * np.sqrt(0.05 * 0.95 / runs),
        remark="Its conditions τ > 0 and n > q(q + 3)/2 suffice. By the exact law, symalg needs only n > q.",
    )


def size_study() -> Iterator[Check]:
    runs = 10_000
    for counts in ((100,), (40, 60)):
        for seed, case in enumerate(null_cases(counts)):
            if case.label != "invariance":
                rate = rejection_rate(case, runs, rng=seed, **KNOWN)
                claim = f"size of {case.label} by its χ² law, n = {' + '.join(map(str, counts))}"
                yield PAPER.numbers("Sections 4 and 5", claim, 0.05, rate, within=0.008)
    y = draw(np.eye(P), 100, 10, runs)
    rate = float(np.mean(special.fdtrc(Q, Q * 99, f_statistic(y, np.eye(P))) < 0.05))
    yield PAPER.numbers("Example 3.1", "size of the F test, n = 100", 0.05, rate, within=0.008)
