"""The factorization and the invariant measure of a model, as people read them. SymPy is not needed."""

from __future__ import annotations

import html
import itertools
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import TYPE_CHECKING

from flint import fmpz

from symalg.algebra.expansion import MAX_TERMS
from symalg.errors import LimitError
from symalg.groups import Action, Group
from symalg.tables import Formula, Table

if TYPE_CHECKING:
    from symalg import Block, ColoredSpace

MAX_SHOWN_POINTS = 24
"""The largest colored matrix that a report prints."""


def order_text(group: Action) -> str | None:
    """Return the group's order in digits, however many, or None if it cannot be proved."""
    try:
        return str(fmpz(group.order))
    except LimitError:
        return None


def latex_name(space: ColoredSpace, color: int) -> str:
    """Return a color's variable in LaTeX."""
    return "x_{" + space.algebra.names[color][1:].replace("_", ",") + "}"


def _product(bases: Iterable[Formula], exponents: Iterable[Fraction | int]) -> Formula:
    texts, latexes = [], []
    for base, exponent in zip(bases, exponents, strict=True):
        power = str(exponent) if str(exponent).isdigit() else f"({exponent})"
        texts.append(base.text if exponent == 1 else f"{base.text}**{power}")
        latexes.append(base.latex if exponent == 1 else f"{base.latex}^{{{exponent}}}")
    return Formula(" * ".join(texts), r" \cdot ".join(latexes))


def _names(space: ColoredSpace, letter: str = "f") -> list[Formula]:
    return [Formula(f"{letter}{block.number}", f"{letter}_{{{block.number}}}") for block in space.blocks]


def determinant_in_factors(space: ColoredSpace) -> Formula:
    """Return Det X in terms of f1, f2, ..."""
    return _product(_names(space), (block.k for block in space.blocks))


def measure_in_factors(space: ColoredSpace) -> Formula:
    """Return φ(X) in terms of f1, f2, ..."""
    return _product(_names(space), (-Fraction(block.m, block.r) for block in space.blocks))


def _idempotent_entries(space: ColoredSpace, block: Block) -> Formula:
    """Return the values of the variables in the block's idempotent, where they are not zero."""
    pairs = block.idempotent_values().items()
    return Formula(
        ", ".join(f"{space.algebra.names[color]} = {entry.text}" for color, entry in pairs),
        r",\ ".join(f"{latex_name(space, color)} = {entry.latex}" for color, entry in pairs),
    )


def factor_definitions(
    space: ColoredSpace, max_terms: int = MAX_TERMS, letter: str = "f"
) -> Iterator[Formula]:
    """Yield the equation of each factor: expanded, or in closed form past `max_terms` terms."""
    for block, name in zip(space.blocks, _names(space, letter), strict=True):
        i, k = block.number, block.k
        if polynomial := block.polynomial(max_terms):
            text = polynomial.format(space.algebra.names.__getitem__)
            latex = polynomial.format(lambda color: latex_name(space, color), latex=True)
        else:
            e = "E" if letter == "f" else letter.upper()
            text = f"Det({e}{i}*X + I - {e}{i})" + (f"**(1/{k})" if k > 1 else "")
            latex = rf"\det({e}_{{{i}}} X + I - {e}_{{{i}}})" + (f"^{{1/{k}}}" if k > 1 else "")
            if space.algebra.explicit:
                entries = _idempotent_entries(space, block)
                text += f", where {e}{i} is X with {entries.text}, and 0 for any other variable"
                latex += rf",\ \text{{where}}\ {e}_{{{i}}} = X\ \text{{with}}\ {entries.latex},"
                latex += r"\allowbreak\ \text{and 0 for any other variable}"
        yield Formula(f"{name.text} = {text}", f"{name.latex} = {latex}")


def closed_form_note(space: ColoredSpace, max_terms: int) -> list[str]:
    """Return the sentence that explains a factor in closed form, if there is one."""
    if all(space.algebra.polynomial(component, max_terms) for component in space.algebra.components):
        return []
    if not space.algebra.explicit:
        return ["Each factor is given by its block's central idempotent E, which is too large to print."]
    long = f"of more than {max_terms} terms" if space.group.signed_colors else "that may be very long"
    return [f"A factor {long} is given by its block's central idempotent E."]


def matrix_latex(space: ColoredSpace) -> str:
    """Return the colored matrix in LaTeX."""
    forms, places = space.algebra.forms
    entries = [form.format(lambda color: latex_name(space, color), latex=True) for form in forms]
    rows = (" & ".join(entries[place] for place in row) for row in places.tolist())
    kind = "pmatrix" if space.p <= 10 else "smallmatrix"
    return rf"X = \begin{{{kind}}}" + " \\\\\n".join(rows) + rf"\end{{{kind}}}"


def _general_matrix(space: ColoredSpace) -> str:
    if space.p > MAX_SHOWN_POINTS and isinstance(space.group, Group):
        return "In X, xi_j is the common value of entry (i, j) and of its images under the group."
    if space.p > MAX_SHOWN_POINTS:
        return "In X, xi_j is entry (i, j). These entries determine all others."
    entries = space.variables
    if max(len(entry) for row in entries for entry in row) <= 16:
        return repr(Table(["X =", *[""] * (space.p - 1)], entries))
    tied = (
        (i, j, entries[i - 1][j - 1])
        for i, j in itertools.combinations_with_replacement(range(1, space.p + 1), 2)
    )
    lines = [f"x{i}_{j} = {entry}" for i, j, entry in tied if entry not in ("0", f"x{i}_{j}")]
    return "\n".join(
        [f"The free entries of X are {', '.join(space.algebra.names)}. The others are 0, except:", *lines]
    )


def text_report(space: ColoredSpace, max_terms: int = MAX_TERMS) -> str:
    """Return the group, the colored matrix, the constants, the factors and the measure as text."""
    order = order_text(space.group)
    unknown = "whose order could not be proved" if space.exact else "infinite or very large"
    parts = [f"Group {space.group}, " + (f"of order {order}" if order else unknown)]
    if not space.exact:
        parts[0] += "\nThe results are in floating point, and not proved."
    parts.append(_general_matrix(space))
    parts.append(repr(space))
    parts.append("\n".join(map(str, factor_definitions(space, max_terms))))
    parts += closed_form_note(space, max_terms)
    parts.append(f"Det X  = {determinant_in_factors(space)}\nphi(X) = {measure_in_factors(space)}")
    return "\n\n".join(parts) + "\n"


def notebook_formulas(space: ColoredSpace) -> str:
    """Return HTML with the formulas that fit a notebook's cell, for its LaTeX renderer."""
    if space.p > MAX_SHOWN_POINTS:
        return ""
    lines = [matrix_latex(space), *(formula.latex for formula in factor_definitions(space, 40))]
    lines += [
        rf"\det X = {determinant_in_factors(space).latex}",
        rf"\varphi(X) = {measure_in_factors(space).latex}",
    ]
    return "".join(f"<p>$${html.escape(line)}$$</p>\n" for line in lines)
