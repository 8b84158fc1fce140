"""The formulas of a model as SymPy expressions.

A matrix argument may be anything that `sympy.Matrix` takes, of numbers or symbols, and is projected onto
the colored space. Left out, it is a matrix of symbols. A `sympy.MatrixSymbol` keeps the factors as the
unevaluated functions f1, f2, ..., which is the form to print.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import sympy
from sympy import Mul, Rational, Symbol, pi

from symalg.algebra.block import Block
from symalg.algebra.derivation import as_space, as_spaces
from symalg.algebra.evaluation import RationalPoint, as_fraction
from symalg.algebra.space import ColoredSpace
from symalg.errors import InputError
from symalg.formulas.domains import gamma_bound, prior_bound
from symalg.groups import GroupLike

LAMBDA, DELTA, ETA, N, H = sympy.symbols("lamda delta eta n h")


def symmetric_matrix(letter: str, p: int) -> Any:
    """Return the symmetric matrix of the symbols `letter`i_j, for 1 ≤ i ≤ j ≤ p."""
    return sympy.Matrix(p, p, lambda i, j: Symbol(f"{letter}{min(i, j) + 1}_{max(i, j) + 1}"))


def _scalar(value: Any, what: str, above: Any = None) -> Any:
    """Convert without evaluating text, and refuse a number outside the formula's domain."""
    try:
        value = sympy.sympify(value, strict=True)
    except sympy.SympifyError as error:
        raise InputError(f"{what} must be a number or a SymPy expression, not {value!r}") from error
    if above is not None and value.is_number and not (value.is_real and value > above):
        raise InputError(f"{what} must be greater than {above} for this model, not {value}")
    return value


def _matrix(space: ColoredSpace, matrix: Any, letter: str) -> Any:
    if matrix is None:
        return space.matrix if letter == "x" else symmetric_matrix(letter, space.p)
    if isinstance(matrix, sympy.MatrixSymbol | sympy.MatAdd):
        return matrix
    entries = np.array(matrix.tolist() if hasattr(matrix, "tolist") else matrix, dtype=object)
    if entries.shape != (space.p, space.p):
        raise InputError(f"the matrix must be {space.p}×{space.p}, and has shape {entries.shape}")
    result = sympy.Matrix(*entries.shape, [_scalar(entry, "a matrix entry") for entry in entries.flat])
    for i, j in itertools.combinations(range(space.p), 2):
        if result[i, j].is_Rational and result[j, i].is_Rational and result[i, j] != result[j, i]:
            raise InputError(
                f"the matrix is not symmetric: entries ({i + 1},{j + 1}) and ({j + 1},{i + 1}) differ"
            )
    return result


def _projection(space: ColoredSpace, matrix: Any) -> list[Any]:
    """Return the mean of each color."""
    members: list[list[Any]] = [[] for _ in range(space.dim)]
    for color, entry in zip(space.coloring.labels.flat, matrix, strict=True):
        members[color].append(entry)
    return [sympy.Add(*entries) / len(entries) for entries in members]


def _factors(space: ColoredSpace, matrix: Any, name: str = "f") -> Iterator[tuple[Block, Any]]:
    if not isinstance(matrix, sympy.MatrixBase):
        return ((block, sympy.Function(f"{name}{block.number}")(matrix)) for block in space.blocks)
    values = _projection(space, matrix)
    return ((block, block._at(values)) for block in space.blocks)


def _in_cone(space: ColoredSpace, matrix: Any, what: str) -> Any:
    """Refuse a matrix of numbers whose projection is not positive definite: the formulas fail there."""
    if isinstance(matrix, sympy.MatrixBase) and all(x.is_Rational or x.is_Float for x in matrix):
        values = [as_fraction(value, what) for value in _projection(space, matrix)]
        if not RationalPoint(space._center, values).is_positive_definite():
            raise InputError(f"{what} is not positive definite, even after its projection onto the model")
    return matrix


def _cone_gamma(block: Block, s: Any) -> Any:
    gammas = (sympy.gamma(s - Rational(j * block.d, 2)) for j in range(block.r))
    return Mul((2 * pi) ** Rational(block.m - block.r, 2), *gammas)


def determinant(model: GroupLike, matrix: Any = None) -> Any:
    """Return Det X as the product of its irreducible factors.

    >>> determinant("S3")
    (x1_1 - x1_2)**2*(x1_1 + 2*x1_2)
    """
    space = as_space(model)
    return Mul(*(f**block.k for block, f in _factors(space, _matrix(space, matrix, "x"))))


def invariant_measure(model: GroupLike, matrix: Any = None) -> Any:
    """Return φ(X), the density of the invariant measure with respect to the Euclidean one for Tr XY."""
    space = as_space(model)
    matrix = _in_cone(space, _matrix(space, matrix, "x"), "the matrix")
    return Mul(*(f ** -Rational(b.m, b.r) for b, f in _factors(space, matrix)))


def gamma_domain(model: GroupLike, lam: Any = LAMBDA) -> Any:
    """Return the inequality on λ under which the integral Γ_P(λ) converges."""
    return _scalar(lam, "lam") > Rational(gamma_bound(as_space(model)))


def gamma_function(model: GroupLike, lam: Any = LAMBDA) -> Any:
    """Return Γ_P(λ) = ∫ Det X^λ exp(−Tr X) φ(X) dX. A number outside `gamma_domain` is refused."""
    space = as_space(model)
    lam = _scalar(lam, "lam", Rational(gamma_bound(space)))
    return Mul(
        *(b.k ** (Rational(b.m, 2) - b.r * b.k * lam) * _cone_gamma(b, b.k * lam) for b in space.blocks)
    )


def prior_domain(model: GroupLike, delta: Any = DELTA) -> Any:
    """Return the inequality on δ under which the conjugate prior is proper."""
    return _scalar(delta, "delta") > Rational(prior_bound(as_space(model)))


def _normalizer(space: ColoredSpace, delta: Any, scale: Any, name: str, sign: int = 1) -> Any:
    """Return the normalizer, or with the sign −1 its reciprocal, as a flat product of powers."""
    lam = (_scalar(delta, "delta", Rational(prior_bound(space))) - 2) / 2
    parts = []
    for b, f in _factors(space, _in_cone(space, scale, "the scale matrix"), name):
        s = b.k * lam + Rational(b.m, b.r)
        parts += [(b.k, -b.r * b.k * lam - Rational(b.m, 2)), (_cone_gamma(b, s), 1), (2, b.r * s), (f, -s)]
    return Mul(*(base ** (sign * exponent) for base, exponent in parts))


def normalizer(model: GroupLike, *, delta: Any = DELTA, scale: Any = None) -> Any:
    """Return I(δ, D) = ∫ Det K^((δ−2)/2) exp(−Tr KD/2) dK over the model's cone. `scale` is D."""
    space = as_space(model)
    return _normalizer(space, delta, _matrix(space, scale, "d"), "f")


def _evidence_ratio(
    space: ColoredSpace, scatter: Any, n: Any, delta: Any, scale: Any, name: str, sign: int = 1
) -> Any:
    scale, delta = _matrix(space, scale, "d"), _scalar(delta, "delta")
    prior = _normalizer(space, delta, scale, name, -sign)
    updated = _in_cone(space, scale + _matrix(space, scatter, "u"), "the scale plus the scatter matrix")
    return _normalizer(space, delta + _scalar(n, "n", 0), updated, name, sign) * prior


def evidence(
    model: GroupLike, *, scatter: Any = None, n: Any = N, delta: Any = DELTA, scale: Any = None
) -> Any:
    """Return the marginal likelihood of n observations with the scatter matrix U."""
    space = as_space(model)
    return _evidence_ratio(space, scatter, n, delta, scale, "f") / (2 * pi) ** (_scalar(n, "n") * space.p / 2)


def bayes_factor(
    model: GroupLike,
    other: GroupLike,
    *,
    scatter: Any = None,
    n: Any = N,
    delta: Any = DELTA,
    scale: Any = None,
) -> Any:
    """Return the evidence of `model` over that of `other`, whose unevaluated factors are g1, g2, ..."""
    first, second = as_spaces(model, other)
    arguments = scatter, n, delta, scale
    return _evidence_ratio(first, *arguments, "f") * _evidence_ratio(second, *arguments, "g", -1)


def _inverse(space: ColoredSpace, matrix: Any) -> list[Any]:
    """Return the colors' values in π(matrix)⁻¹, which is the gradient of log Det."""
    values = _projection(space, matrix)
    if any(block._polynomial() is None for block in space.blocks):
        projected = sympy.ImmutableMatrix([[values[color] for color in row] for row in space.coloring.labels])
        inverse = projected.inv() if not projected.free_symbols else sympy.Inverse(projected)
        return [inverse[i, j] for i, j in space.coloring.representatives.tolist()]
    substitution = dict(zip(space.symbols, values, strict=True))
    gradient = (sympy.Add(*(b.k * b.factor.diff(x) / b.factor for b in space.blocks)) for x in space.symbols)
    return [
        g.xreplace(substitution) / size
        for g, size in zip(gradient, space.coloring.sizes.tolist(), strict=True)
    ]


def _wishart(model: GroupLike, matrix: Any, shape: Any, sigma: Any, sign: int) -> Any:
    space = as_space(model)
    matrix = _in_cone(space, _matrix(space, matrix, "x"), "the matrix")
    sigma = _in_cone(space, _matrix(space, sigma, "s"), "sigma")
    half = _scalar(shape, "shape", 2 * Rational(gamma_bound(space))) / 2
    if isinstance(matrix, sympy.MatrixBase) and isinstance(sigma, sympy.MatrixBase):
        entries = _projection(space, matrix) if sign > 0 else _inverse(space, matrix)
        terms = zip(space.coloring.sizes.tolist(), entries, _inverse(space, sigma), strict=True)
        trace = sympy.Add(*(size * a * b for size, a, b in terms))
    else:
        trace = sympy.Trace(matrix**sign * sigma**-1)
    powers = [f ** (sign * b.k * half - Rational(b.m, b.r)) for b, f in _factors(space, matrix)]
    powers += [f ** (-b.k * half) for b, f in _factors(space, sigma)]
    return Mul(*powers, sympy.exp(-trace / 2), 2 ** (-space.p * half)) / gamma_function(space, half)


def wishart_density(model: GroupLike, matrix: Any = None, *, shape: Any = ETA, sigma: Any = None) -> Any:
    """Return the density of the RCOP-Wishart law, that of π(U) when `shape` is n and `sigma` is Σ."""
    return _wishart(model, matrix, shape, sigma, 1)


def inverse_wishart_density(
    model: GroupLike, matrix: Any = None, *, shape: Any = ETA, sigma: Any = None
) -> Any:
    """Return the density of the inverse of an RCOP-Wishart matrix with this `shape` and `sigma`."""
    return _wishart(model, matrix, shape, sigma, -1)


def likelihood_ratio_moment(null: GroupLike, alternative: GroupLike = "()", *, h: Any = H, n: Any = N) -> Any:
    """Return E Qʰ under the null, where Q = Det π₁(U)/Det π₀(U) and the test statistic is −n log Q.

    Raises `InputError` unless the null model lies inside the alternative.
    """
    small, large = as_spaces(null, alternative)
    if not small.is_submodel_of(large):
        raise InputError("the models are not nested, the null inside the alternative: use the Bayes factor")
    half = _scalar(n, "n", 2 * Rational(gamma_bound(large))) / 2
    ratios = [gamma_function(s, half + _scalar(h, "h")) / gamma_function(s, half) for s in (large, small)]
    return sympy.powsimp(ratios[0] / ratios[1], combine="exp")
