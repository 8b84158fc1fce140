"""Nested models, and the exact null law of their likelihood ratio."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from symalg.errors import InputError
from symalg.lattices.conversion import Model, ModelLike, as_model
from symalg.lattices.model import check_algebra
from symalg.lattices.variables import bits

if TYPE_CHECKING:
    import sympy

_RATIONAL_UP_TO = 20


@dataclass(frozen=True)
class Nesting:
    """Two DAGs with one order of the variables, and with the null's arrows among the alternative's.

    Attributes:
        order: Positions of the variables, parents first.
        null, alternative: The mask of each variable's parents, by position.
    """

    order: tuple[int, ...]
    null: tuple[int, ...]
    alternative: tuple[int, ...]

    def steps(self) -> list[tuple[int, int, int]]:
        """Return (position, parents in the null, parents in the alternative) where these counts differ."""
        counts = ((v, self.null[v].bit_count(), self.alternative[v].bit_count()) for v in self.order)
        return [(variable, fewer, more) for variable, fewer, more in counts if fewer < more]


class _Peeling:
    """A DAG from which sinks are removed, arrows being reversed where that keeps the model."""

    def __init__(self, parents: Sequence[int]) -> None:
        self.parents, self.neighbours = parents, list(parents)
        for child, mask in enumerate(parents):
            for parent in bits(mask):
                self.neighbours[parent] |= 1 << child

    def can_be_last(self, variable: int, left: int) -> bool:
        """Tell whether turning all arrows towards `variable` neither makes nor breaks an a → c ← b."""
        closed = (self.neighbours[variable] | 1 << variable) & left
        return not any(
            self.parents[child] & left & ~closed or closed & ~(self.neighbours[child] | 1 << child)
            for child in bits(closed & ~self.parents[variable] & ~(1 << variable))
        )


def _reorient(null: Model, alternative: Model) -> Nesting | None:
    """Find DAGs equivalent to the two models with nested arrows, if there are any (Dor and Tarsi)."""
    small, large = _Peeling(null.parent_masks), _Peeling(alternative.parent_masks)
    if any(fewer & ~more for fewer, more in zip(small.neighbours, large.neighbours, strict=True)):
        return None
    waiting, order, left = list(null.order)[::-1], [], (1 << null.p) - 1
    fewer, more = [0] * null.p, [0] * null.p
    while waiting:
        last = next((v for v in waiting if small.can_be_last(v, left) and large.can_be_last(v, left)), None)
        if last is None:
            return None
        waiting.remove(last)
        order.append(last)
        left ^= 1 << last
        fewer[last], more[last] = small.neighbours[last] & left, large.neighbours[last] & left
    return Nesting(tuple(order[::-1]), tuple(fewer), tuple(more))


def _as_given(null: Model, alternative: Model) -> Nesting | None:
    """Order the variables by the alternative's blocks, and within them as the null does."""
    rank = {variable: index for index, variable in enumerate(null.order)}
    order, more = [], [0] * null.p
    for block, parents in alternative._families:
        for variable in sorted(bits(block), key=rank.__getitem__):
            if null.parent_masks[variable] & ~parents:
                return None
            order.append(variable)
            more[variable], parents = parents, parents | 1 << variable
    return Nesting(tuple(order), null.parent_masks, tuple(more))


def nest(null: Model, alternative: Model) -> Nesting:
    """Return the two models as DAGs with nested arrows, or raise `InputError` saying why they are not."""
    if nesting := _as_given(null, alternative) or _reorient(null, alternative):
        return nesting
    if statement := null.missing_independence(alternative):
        hint = "; it is the other way round, so exchange them" if alternative.is_submodel_of(null) else ""
        raise InputError(
            f"the models are not nested: the alternative says that {statement.words(10)}, "
            f"and the null does not{hint}"
        )
    raise InputError(
        "the null lies inside the alternative, but their arrows are not nested however they are drawn, so "
        "the likelihood ratio has no known exact law; test each against the saturated model, or rank them"
    )


def model_pair(null: ModelLike, alternative: ModelLike | None, variables: Any = None) -> tuple[Model, Model]:
    """Return both models on the same variables. No alternative stands for the saturated model."""
    small = as_model(null, variables)
    return small, as_model([] if alternative is None else alternative, small.variables)


def _check_freedom(n: object, least: int) -> int:
    if (
        isinstance(n, bool)
        or not isinstance(n, numbers.Real)
        or not least <= float(n) < 2**53
        or float(n) % 1
    ):
        raise InputError(f"n must be a whole number of at least {least}, the alternative's n0, not {n!r}")
    return int(float(n))


def beta_parameters(
    null: ModelLike, alternative: ModelLike | None = None, *, n: int, d: int = 1
) -> tuple[tuple[Fraction, Fraction], ...]:
    """Return the (a, b) of independent Beta variables whose product has the law of W = det Σ̂₁ / det Σ̂₀.

    n is the degrees of freedom: the number of rows, less 1 if the mean is estimated. The alternative is by
    default saturated. Raises `InputError` if the models are not nested, or n is too small.

    >>> beta_parameters(as_model("1 -> 3 <- 2", 3), n=8)
    ((Fraction(7, 2), Fraction(1, 2)),)
    """
    check_algebra(d)
    small, large = model_pair(null, alternative)
    steps, n = nest(small, large).steps(), _check_freedom(n, large.n0)
    return tuple((Fraction(d * (n - more), 2), Fraction(d * (more - fewer), 2)) for _, fewer, more in steps)


def null_moment(
    null: ModelLike, alternative: ModelLike | None = None, *, n: Any = None, h: Any = None, d: int = 1
) -> sympy.Expr:
    """Return E W^h under the null, where W = det Σ̂₁ / det Σ̂₀, as a SymPy product of gamma functions.

    `n` and `h` are numbers or SymPy expressions, by default the symbols n and h. A small whole h gives a
    rational function of n. Otherwise as for `beta_parameters`.

    >>> null_moment(as_model("1 -> 3 <- 2", 3), d=2)
    gamma(n)*gamma(h + n - 1)/(gamma(h + n)*gamma(n - 1))
    """
    import sympy

    check_algebra(d)
    small, large = model_pair(null, alternative)
    n, h = sympy.Symbol("n") if n is None else n, sympy.Symbol("h") if h is None else h
    if not all(isinstance(value, numbers.Real | sympy.Expr) for value in (n, h)):
        raise InputError("n and h must be numbers or SymPy expressions")
    n = sympy.Integer(_check_freedom(n, large.n0)) if isinstance(n, numbers.Real) else n
    factors = []
    for _, fewer, more in nest(small, large).steps():
        a, total = (sympy.expand(sympy.Rational(d, 2) * (n - count)) for count in (more, fewer))
        if (a + h).is_positive is False:
            raise InputError(f"the moment is infinite unless h > {-a}")
        if isinstance(h, numbers.Integral) and 0 <= int(h) <= _RATIONAL_UP_TO:
            factors += [sympy.factor((a + k) / (total + k)) for k in range(int(h))]
        else:
            factors += [sympy.gamma(a + h) / sympy.gamma(a), sympy.gamma(total) / sympy.gamma(total + h)]
    return sympy.Mul(*factors)
