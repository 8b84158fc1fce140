"""Expanded polynomials in the colors' variables, with coefficients in cosines."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from symalg.algebra.cyclotomic import CosineSum

Monomial = tuple[tuple[int, int], ...]
"""Pairs of a color and its exponent."""


def _signed_sum(parts: Iterable[str]) -> str:
    return " + ".join(parts).replace("+ -", "- ") or "0"


def _times(number: str, factors: str, sign: str) -> str:
    if not factors:
        return number
    return {"1": factors, "-1": "-" + factors}.get(number, number + sign + factors)


def _fraction(value: Fraction, latex: bool) -> str:
    if not latex or value.denominator == 1:
        return str(value)
    return "-" * (value < 0) + rf"\tfrac{{{abs(value.numerator)}}}{{{value.denominator}}}"


def format_number(number: CosineSum, *, latex: bool = False) -> str:
    """Write a number as text that SymPy reads, or as LaTeX."""

    def cosine(angle: Fraction) -> str:
        top, bottom = (2 * angle).as_integer_ratio()
        if latex:
            return rf"\cos\tfrac{{{_times(str(top), chr(92) + 'pi', '')}}}{{{bottom}}}"
        return f"cos({_times(str(top), 'pi', '*')}/{bottom})"

    return _signed_sum(
        _times(_fraction(c, latex), cosine(angle) if angle else "", " " if latex else "*")
        for angle, c in number.terms
    )


@dataclass(frozen=True)
class Polynomial:
    """A sum of monomials with nonzero coefficients."""

    terms: tuple[tuple[Monomial, CosineSum], ...]

    def conjugate(self, unit: int, conductor: int) -> Polynomial:
        """Apply the automorphism ζ → ζ^unit to the coefficients."""
        return Polynomial(tuple((monomial, c.conjugate(unit, conductor)) for monomial, c in self.terms))

    def format(self, name: Callable[[int], str], *, latex: bool = False) -> str:
        """Write the polynomial as text that SymPy reads, or as LaTeX. `name` gives a color's variable."""
        times, raised = (r"\,", "{}^{{{}}}") if latex else ("*", "{}**{}")
        parts = []
        for monomial, coefficient in self.terms:
            number = format_number(coefficient, latex=latex)
            factors = times.join(name(c) if e == 1 else raised.format(name(c), e) for c, e in monomial)
            parts.append(_times(number if len(coefficient.terms) == 1 else f"({number})", factors, times))
        # Python's parser, which SymPy uses, fails on a flat sum of some thousands of terms.
        if not latex and len(parts) > 500:
            parts = [f"({_signed_sum(parts[start : start + 100])})" for start in range(0, len(parts), 100)]
        return _signed_sum(parts)

    def to_sympy(self, values: Mapping[int, Any] | Sequence[Any]) -> Any:
        """Return the SymPy expression with `values[color]` for each variable."""
        import sympy

        return sympy.Add(
            *(
                sympy.Mul(
                    coefficient.to_sympy(), *(values[color] ** exponent for color, exponent in monomial)
                )
                for monomial, coefficient in self.terms
            )
        )
