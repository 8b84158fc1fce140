"""The exact constants and formulas of a model with a decomposable graph.

Each block of each step has two polynomials: f, its factor of the determinant of the step's clique, and g, its
factor on the separator. With s = k(δ − 2)/2 + μ/r + dq/2 and both evaluated at π(D), the block contributes

    2^(rs + drq/2) · (2π)^((μ − r + drq)/2) · k^(μ/2 − rs) · ∏_{j<r} Γ(s − jd/2) · f^(−s) · g^(s − dr/2)

to the normalizer: the integral over K_AS is Gaussian, and what remains is a Wishart integral over K_AA.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property
from typing import Any

import numpy as np

from symalg.algebra.block import Block
from symalg.algebra.derivation import derive
from symalg.algebra.evaluation import as_array
from symalg.algebra.expansion import MAX_TERMS
from symalg.algebra.space import ColoredSpace
from symalg.errors import InputError
from symalg.graphs.colored import ColoredGraph
from symalg.graphs.elimination import Regression, Step
from symalg.groups import Coloring


@dataclass(frozen=True, eq=False)
class StepBlock:
    """One block of one step.

    Attributes:
        step: The step.
        space: The matrices on its clique, S first, that the stabilizer of A leaves invariant.
        block: The block of that space.
        constants: Its k, d, r and q.
    """

    step: Step
    space: ColoredSpace
    block: Block
    constants: Regression

    def factors(self, entries: Any, max_terms: int = MAX_TERMS) -> tuple[Any, Any] | None:
        """Return f and g at a p×p array of SymPy expressions, or None past `max_terms` terms."""
        import sympy

        clique, size = self.step.clique, len(self.step.separator)
        places = self.space.coloring.representatives.tolist()
        whole = [entries[clique[i], clique[j]] for i, j in places]
        apart = [x if j < size else sympy.Integer(i == j) for x, (i, j) in zip(whole, places, strict=True)]
        f = self.block.factor if max_terms == MAX_TERMS else self.block.expand(max_terms)
        if f is None:
            return None
        f_value, g_value = (f.xreplace(dict(zip(self.space.symbols, x, strict=True))) for x in (whole, apart))
        return f_value, g_value

    def normalizer_parts(self, delta: Any, f: Any, g: Any) -> list[tuple[Any, Any]]:
        """Return the bases and exponents of the block's factor of I(δ, D)."""
        import sympy

        (k, d, r, q), half = self.constants, sympy.S.Half
        s, mu = self.constants.shape(delta), self.constants.inner_dim
        powers = [(2, r * s + half * (mu - r) + d * r * q), (sympy.pi, half * (mu - r + d * r * q))]
        powers += [(k, half * mu - r * s), *((sympy.gamma(s - half * j * d), 1) for j in range(r))]
        return [*powers, (f, -s), (g, s - half * d * r)]


def _number(value: Any, what: str) -> Any:
    """Convert to SymPy without evaluating text."""
    import sympy

    try:
        result = sympy.sympify(value, strict=True)
    except sympy.SympifyError:
        result = None
    if not isinstance(result, sympy.Expr) or (result.is_number and not result.is_real):
        raise InputError(f"{what} must be a finite real number or a SymPy expression, not {value!r}")
    return result


class ClosedForm:
    """The blocks of a colored graph's steps, proved, and the formulas that follow from them.

    Attributes:
        graph: The colored graph.
        factors: The blocks of all steps, each with its `step` and its `constants` k, d, r and q.
    """

    def __init__(self, graph: ColoredGraph, *, cache: bool = True) -> None:
        self.graph = graph
        known: dict[tuple[Coloring, int], tuple[ColoredSpace, list[int]]] = {}
        factors = []
        for step in graph.steps:
            key = coloring, size = graph.clique_coloring(step), len(step.separator)
            if key not in known:
                space = derive(coloring.automorphisms(), cache=cache)
                # With 1 on S and 2 on A, a block's factor is 2 to the power of its rank on A.
                probe = np.diag([1] * size + [2] * len(step.inner))
                known[key] = space, [int(block.evaluate(probe)).bit_length() - 1 for block in space.blocks]
            space, ranks = known[key]
            for block, r in zip(space.blocks, ranks, strict=True):
                if r:
                    constants = Regression(step.copies * block.k, block.d, r, block.r - r)
                    factors.append(StepBlock(step, space, block, constants))
        self.factors = tuple(factors)

    @property
    def n0(self) -> int | None:
        """The least n for which the maximum likelihood estimate exists; None unless decomposable."""
        return max(f.constants.n0 for f in self.factors) if self.graph.decomposable else None

    @property
    def delta_bound(self) -> Fraction | None:
        """The prior is proper iff δ exceeds this number; None unless decomposable."""
        return max(f.constants.delta_bound for f in self.factors) if self.graph.decomposable else None

    def color_names(self, letter: str) -> list[str]:
        """Return a name for each color, after its first entry."""
        return [f"{letter}{i}_{j}" for i, j in (self.graph.representatives + 1).tolist()]

    def symbols(self, letter: str) -> list[Any]:
        """Return a SymPy symbol for each color."""
        import sympy

        return [sympy.Symbol(name) for name in self.color_names(letter)]

    def fill(self, values: Sequence[Any]) -> Any:
        """Return the p×p array with these values on the colors, and 0 off the graph."""
        return np.array([*values, 0], dtype=object)[self.graph.labels]

    @cached_property
    def matrix(self) -> Any:
        """The general precision matrix K, in SymPy."""
        import sympy

        return sympy.Matrix(self.fill(self.symbols("k")))

    def _means(self, matrix: Any, letter: str, what: str) -> list[Any]:
        """Return the mean of each color. Raises `InputError` if the formulas do not hold at the matrix."""
        import sympy

        graph = self.graph
        if not graph.decomposable:
            raise InputError("the graph is not decomposable, so there is no closed form")
        if matrix is None:
            return self.symbols(letter)
        entries = as_array(matrix)
        if not entries.shape:
            entries = np.diag([entries.item()] * graph.p)
        if entries.shape != (graph.p, graph.p):
            raise InputError(f"{what} must be {graph.p}×{graph.p}, and has shape {entries.shape}")
        terms: list[list[Any]] = [[] for _ in range(graph.dim)]
        for color, entry in zip(graph.colors, entries[graph.entries], strict=True):
            value = _number(entry, f"an entry of {what}")
            terms[color].append(sympy.Rational(value) if value.is_Float else value)
        means = [sympy.Add(*values) / len(values) for values in terms]
        if all(mean.is_number for mean in means):
            filled = self.fill(means)
            for step in graph.steps:
                if not sympy.Matrix(filled[np.ix_(step.clique, step.clique)]).is_positive_definite:
                    clique = sorted(vertex + 1 for vertex in step.clique)
                    raise InputError(f"{what}, projected, is not positive definite on the clique {clique}")
        return means

    def normalizer(self, *, delta: Any = None, scale: Any = None) -> Any:
        """Return I(δ, D) = ∫ Det K^((δ−2)/2) exp(−Tr KD/2) dK in SymPy; dK is Euclidean for Tr XY.

        `scale` is D, or c for c·I. Left out, δ is the symbol `delta`, and `d1_2` stands for the mean of D
        over the color of entry (1, 2). Raises `InputError` unless the graph is decomposable and δ exceeds
        `delta_bound`.
        """
        import sympy

        from symalg.formulas.products import gathered

        entries = self.fill(self._means(scale, "d", "the scale matrix"))
        delta = sympy.Symbol("delta") if delta is None else _number(delta, "delta")
        if delta.is_number and not delta - self.delta_bound > 0:
            raise InputError(f"delta must be greater than {self.delta_bound} for this model, not {delta}")
        powers = []
        for factor in self.factors:
            powers += factor.normalizer_parts(delta, *factor.factors(entries) or ())
        return sympy.Mul(*(base**exponent for base, exponent in gathered(powers).items()))

    def estimate(self, covariance: Any = None) -> Any:
        """Return the maximum likelihood estimate of K in SymPy: ∑ m·π(V_CC⁻¹ − V_SS⁻¹) over the steps.

        `covariance` is U/n, and V its projection. Left out, `v1_2` stands for its mean over the color of
        entry (1, 2). Raises `InputError` unless the graph is decomposable and the estimate exists.
        """
        import sympy

        return sympy.Matrix(self.fill(self.estimated_colors(covariance)))

    def estimated_colors(self, covariance: Any = None) -> list[Any]:
        """Return the value of each color in `estimate`."""
        import sympy

        entries = self.fill(self._means(covariance, "v", "the covariance"))
        weights: dict[tuple[int, ...], int] = {}
        for step in self.graph.steps:
            for part, sign in ((step.clique, 1), (step.separator, -1)):
                weights[tuple(sorted(part))] = weights.get(tuple(sorted(part)), 0) + sign * step.copies
        totals = [sympy.S.Zero] * self.graph.dim
        for part, weight in weights.items():
            if part and weight:
                inverse, colors = _inverse(entries[np.ix_(part, part)]), self.graph.labels[np.ix_(part, part)]
                for (i, j), color in np.ndenumerate(colors):
                    totals[color] += weight * inverse(i, j)
        return [total / size for total, size in zip(totals, self.graph.sizes.tolist(), strict=True)]


MAX_INVERTED = 4
"""The largest symbolic matrix whose inverse is written out."""


def _inverse(entries: Any) -> Any:
    """Return a function that gives the entries of the inverse, unevaluated for a large symbolic matrix."""
    import sympy
    from sympy.matrices.expressions.matexpr import MatrixElement

    matrix = sympy.ImmutableMatrix(entries)
    if not matrix.free_symbols:
        inverse = matrix.inv()
    elif len(entries) <= MAX_INVERTED:
        adjugate, determinant = matrix.to_DM().adj_det()
        determinant = adjugate.domain.to_sympy(determinant)
        inverse = adjugate.to_Matrix() / determinant
        if len(set(matrix.diagonal())) < len(entries):
            inverse = inverse.applyfunc(cache(sympy.factor))
    else:
        return lambda i, j: MatrixElement(sympy.Inverse(matrix), i, j)
    return lambda i, j: inverse[i, j]
