"""Check the formulas of a model with a graph against whole matrices, which know nothing of elimination."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import networkx as nx
import numpy as np
import sympy
from flint import fmpq, fmpq_mat

from symalg.algebra.verification.findings import Finding, verify
from symalg.formulas import normalizer
from symalg.graphs.closed_form import ClosedForm
from symalg.graphs.colored import ColoredGraph
from symalg.groups import Group
from symalg.groups.conversion import as_permutation_group

# Exact inverses and determinants of larger matrices take minutes.
_MAX_INVERTED, _MAX_HESSIAN = 120, 60


def _colors_are_orbits(graph: ColoredGraph) -> bool:
    pairs = [frozenset(pair) for pair in np.argwhere(graph.labels >= 0).tolist()]
    moves = nx.empty_graph(pairs)
    for images in graph.group.generators:
        moves.add_edges_from((pair, frozenset(images[v] for v in pair)) for pair in pairs)
    orbits = [{int(graph.labels[min(p), max(p)]) for p in part} for part in nx.connected_components(moves)]
    return sorted(map(sorted, orbits)) == [[color] for color in range(graph.dim)]


def _is_one(factors: list[Any]) -> bool:
    """Compare a product of exact numbers with 1, to 40 digits."""
    return bool(abs(math.prod(factor.evalf(60) for factor in factors) - 1) < sympy.Rational(1, 10**40))


def _hessian(graph: ColoredGraph, covariance: Any) -> Any:
    """Return the determinant of A ↦ π(ΣAΣ) on the model's matrices."""
    rows = np.full((graph.dim, graph.dim), fmpq(0))
    for row, (i, j) in zip(rows, graph.representatives, strict=True):
        np.add.at(row, graph.colors, covariance[i, graph.entries[0]] * covariance[graph.entries[1], j])
    return fmpq_mat(rows.tolist()).det()


def _rational(value: Any) -> Any:
    return sympy.Rational(int(value.numer()), int(value.denom()))


def _clique_ratios(form: ClosedForm, delta: int, entries: Any) -> Iterator[Any]:
    """Yield the factors of I(δ, D) as a product of ratios of complete graphs' normalizers."""
    for step, space in {factor.step: factor.space for factor in form.factors}.items():
        size, m = len(step.separator), step.copies
        parts: list[tuple[Any, tuple[int, ...], int]] = [(space.group, step.clique, 1)]
        if size:
            parts.append(
                (
                    Group.from_images(size, [g[:size] for g in as_permutation_group(space).generators]),
                    step.separator,
                    -1,
                )
            )
        for group, part, sign in parts:
            complete = normalizer(group, delta=2 + m * (delta - 2), scale=m * entries[np.ix_(part, part)])
            yield (sympy.sqrt(m) ** group.coloring.dim * complete) ** sign


def findings(form: ClosedForm, rng: np.random.Generator) -> Iterator[Finding]:
    """Yield the outcome of each check."""
    graph = form.graph
    yield Finding("the colors are the orbits of the vertices and edges", "proof", _colors_are_orbits(graph))
    chordal = nx.is_chordal(nx.Graph(graph.edges))
    claim = "the graph is decomposable" if graph.decomposable else "the graph has a cycle without a chord"
    yield Finding(claim, "proof", chordal == graph.decomposable)
    if not graph.decomposable:
        return
    constants = [factor.constants for factor in form.factors]
    sums = sum(c.r * c.k for c in constants), sum(c.dim for c in constants)
    yield Finding(
        "the blocks have p variables and dim parameters in all", "proof", sums == (graph.p, graph.dim)
    )
    spaces = {id(factor.space): factor.space for factor in form.factors}.values()
    yield Finding(
        "the blocks and factors of each clique pass their own checks",
        "randomized",
        all(verify(space, rng=rng).passed for space in spaces),
    )
    # A dominant diagonal makes every clique positive definite.
    values = rng.integers(-(2**47), 2**47, graph.dim).astype(object)
    values[np.unique(graph.labels.diagonal())] += 2**48 * max(len(step.clique) for step in graph.steps)
    entries = form.fill(list(map(sympy.Integer, values)))
    ratios = [*_clique_ratios(form, 5, entries), 1 / form.normalizer(delta=5, scale=entries)]
    yield Finding("I is a product of ratios of complete graphs' normalizers", "randomized", _is_one(ratios))
    if graph.p > _MAX_INVERTED:
        return
    colors = [fmpq(value.p, value.q) for value in form.estimated_colors(entries)]
    precision = fmpq_mat(form.fill(colors).tolist())
    covariance = np.array(precision.inv().tolist(), dtype=object)
    solved = all(covariance[graph.entries] == values[graph.colors])
    yield Finding("the inverse of the estimate equals V on the graph", "randomized", solved)
    if graph.dim <= _MAX_HESSIAN:
        # Laplace's approximation of I is off by a constant: I(δ, D)² ∝ Det K^(δ−2) / Det Hessian at the mode.
        laplace = _rational(_hessian(graph, covariance)), _rational(precision.det()) ** -3
        ratio = form.normalizer(delta=5, scale=entries) ** 2, form.normalizer(delta=5, scale=1) ** -2
        claim = "I depends on D as the determinants of the estimate and of its Hessian say"
        yield Finding(claim, "randomized", _is_one([*laplace, *ratio]))
