"""Graczyk, Ishi, Kołodziejek and Massam (2020): its counts, its integrals and Frets' heads."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np
import sympy
from scipy import integrate, special

from numeric.io import as_sample
from numeric.published.check import Check
from numeric.published.quaternions import quaternion_block
from numeric.published.symmetry_examples import PAPER, example_checks
from numeric.search import select
from symalg import catalog, derive, formulas
from symalg.groups.orbits import components


def _count_by_joins(p: int) -> int:
    """Count colorings by listing them: no classes, no canonical forms and no thinning of the candidates."""
    i, j = np.triu_indices(p)
    pair = np.zeros((p, p), dtype=np.intp)
    pair[i, j] = pair[j, i] = range(len(i))
    permutations = np.array(list(itertools.permutations(range(p))))
    moves = pair[permutations[:, i], permutations[:, j]]
    offsets = len(i) * np.arange(len(moves))[:, None]

    def keys(rows: np.ndarray) -> set[bytes]:
        first_of_color = (rows[:, :, None] == rows[:, None, :]).argmax(axis=2).astype(np.int8)
        return set(map(bytes, first_of_color))

    seen: set[bytes] = set()
    queue = keys(np.arange(len(i))[None])
    while queue:
        colors = np.frombuffer(queue.pop(), dtype=np.int8)
        seen |= keys(colors[moves])
        joined = components(moves.size, [(colors + offsets, colors[moves] + offsets)])
        queue = (queue | keys(joined[colors + offsets])) - seen
    return len(seen)


def _table_1(full: bool) -> Iterator[Check]:
    built = [catalog.build(p) if p <= 7 or full else catalog.classes(p) for p in range(1, 11)]
    colorings = [sum(entry.size for entry in entries) for entries in built]
    cyclic = [sum(entry.size for entry in entries if entry.cyclic_generator) for entries in built]
    for claim, printed, computed in (
        ("colorings for p = 1..6", [1, 2, 5, 22, 93, 739], colorings[:6]),
        ("cyclic groups for p = 1..10", [1, 2, 5, 17, 67, 362, 2039, 14170, 109694, 976412], cyclic),
    ):
        yield PAPER.text("Table 1", claim, printed, computed)
    listed = _count_by_joins(7)
    yield Check.correct(
        PAPER.at("Table 1"),
        "colorings for p = 7",
        "4508",
        str(colorings[6]),
        agrees=colorings[6] == 4508,
        confirmed=listed == colorings[6],
        reason="the printed count is four too high",
        confirmation=f"listing all joins of the colorings of single permutations gives {listed}",
    )


def _table_3() -> Iterator[Check]:
    scatter = as_sample("frets").scatter
    printed = {
        1: [(22, 95.2), (16, 2.5), (17, 1.3)],
        50: [(19, 33.8), (13, 29.6), (8, 13.3)],
        100: [(13, 39.6), (19, 29.8), (8, 7.2)],
        1000: [(1, 38.9), (13, 10.5), (3, 10.3)],
    }
    for scale, row in printed.items():
        models = select(scatter, scatter=25, scale=scale, top=3).models
        for place, (expected, model) in enumerate(zip(row, models, strict=True), 1):
            ours = catalog.paper_number(model.group), round(100 * (model.posterior or 0), 1)
            texts = (f"model {number}, {percent}%" for number, percent in (expected, ours))
            yield PAPER.text("Table 3", f"Frets' heads, D = {scale}·I, place {place}", *texts)
    best = 100 * (select("frets", scale=1, top=1).models[0].posterior or 0)
    groups = [entry.group.relabeled(rho) for entry in catalog.classes(4) for rho in entry.relabelings()]
    exact = special.softmax([float(formulas.certified_log_evidence(g, scatter, 25, scale=1)) for g in groups])
    yield PAPER.numbers(
        "Table 3",
        "the best model's probability in percent at D = I, by interval arithmetic on the exact factors",
        "95.2",
        100 * exact.max(),
        within=0.05,
        remark=f"the paper takes the mean as known; with it estimated, n = 24 gives {best:.1f}",
    )


def _normalizer() -> Check:
    space, delta = derive("S3", cache=False), 3
    ours = math.exp(float(formulas.certified_log_normalizer(space, delta=delta)))
    # At D = I the factors are 1, and only the constant of (38) is left.
    lam = (delta - 2) / 2
    printed = math.prod(b.k ** (-b.k * lam - 1 / 2) * math.gamma(b.k * lam + 1) for b in space.blocks)
    integral = integrate.dblquad(
        lambda b, a: math.sqrt(18) * max((a + 2 * b) * (a - b) ** 2, 0) ** lam * math.exp(-3 * a / 2),
        *(0, 40, lambda a: -a / 2, lambda a: a),
    )[0]
    return Check.correct(
        PAPER.at("equation (38)"),
        "the normalizer I(3, I) of full symmetry on 3 points",
        f"{printed:.6f}",
        f"{ours:.6f}",
        agrees=math.isclose(printed, ours),
        confirmed=math.isclose(integral, ours, rel_tol=1e-6),
        reason="the formula needs D/2 for D; the missing power of 2 cancels in Bayes factors",
        confirmation=f"quadrature gives {integral:.6f}",
        implied=True,
    )


def _definition_13() -> Check:
    # The cone of 2×2 matrices is a, b > 0 and c² < ab, with dX = √2 da db dc; c is integrated out.
    integral = integrate.dblquad(lambda a, b: math.sqrt(8 * a * b) * math.exp(-a - b), 0, 40, 0, 40)[0]
    space = derive("()", 2, cache=False)
    ours = float(formulas.invariant_measure(space, sympy.eye(2)))
    excess = float(formulas.gamma_function(space, sympy.Rational(3, 2)))
    return Check.correct(
        PAPER.at("Definition 13"),
        "φ(I) for no symmetry on 2 points",
        f"{integral:.6f}, by the defining integral",
        f"{ours:.6f}, by (25)",
        agrees=math.isclose(integral, ours, rel_tol=1e-6),
        confirmed=math.isclose(integral / excess, ours, rel_tol=1e-6),
        reason="the integral must be divided by the product of the cones' gamma functions at m/r",
        confirmation=f"quadrature divided by that product gives {integral / excess:.6f}",
        implied=True,
    )


def _lemma_15() -> Check:
    space = derive("S3", cache=False)
    point = dict(zip(space.symbols, (3, 1), strict=True))
    inverse = space.matrix.inv()
    jacobian = abs(inverse[0, :2].jacobian(space.symbols).subs(point).det())
    printed, ours = (formulas.invariant_measure(space, x.subs(point)) ** 2 for x in (inverse, space.matrix))
    return Check.correct(
        PAPER.at("Lemma 15"),
        "the Jacobian of inversion for full symmetry on 3 points, at a = 3, b = 1",
        str(printed),
        str(ours),
        agrees=printed == ours,
        confirmed=jacobian == ours,
        reason="the statement has φ(X⁻¹)² where the proof has φ(X)²",
        confirmation=f"differentiating the inverse gives {jacobian}",
        kind="typo",
        implied=True,
    )


def checks(*, full: bool = False) -> Iterator[Check]:
    """Recompute the paper's exact results. Without `full`, counts past p = 7 come from the catalog."""
    yield from _table_1(full)
    yield quaternion_block(PAPER.at("§2.2"), "a -b -c -d; b a d -c; c -d a b; d c -b a")
    yield from example_checks()
    yield from _table_3()
    yield from (_normalizer(), _definition_13(), _lemma_15())
