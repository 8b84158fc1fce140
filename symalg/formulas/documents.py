"""Export the formulas of a model as text, as a LaTeX document or as a NumPy module."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import sympy

from symalg.algebra.derivation import as_space, as_spaces
from symalg.algebra.expansion import MAX_TERMS
from symalg.algebra.space import ColoredSpace
from symalg.errors import InputError
from symalg.files import PathLike, write_text
from symalg.formulas import expressions, report
from symalg.formulas.numpy_module import numpy_module
from symalg.groups import Group, GroupLike
from symalg.tables import Formula, Table, escape_latex

_SUFFIXES = {".txt": "text", ".tex": "latex", ".py": "python"}
_PROJECTION = "A factor of a matrix that is not invariant is that of its projection, its mean over the group."


def _equations(space: ColoredSpace, other: ColoredSpace | None) -> Iterator[tuple[str, Formula, Any, Any]]:
    """Yield the title, left side, right side and domain of each formula."""
    x, d, u, sigma = (sympy.MatrixSymbol(name, space.p, space.p) for name in ("X", "D", "U", "Sigma"))
    proper = expressions.prior_domain(space)
    shape = 2 * expressions.gamma_domain(space).rhs < expressions.ETA
    gamma = expressions.gamma_function(space)
    yield (
        "Gamma function",
        Formula("Gamma_P(lamda)", r"\Gamma_P(\lambda)"),
        gamma,
        expressions.gamma_domain(space),
    )
    yield (
        "Normalizer",
        Formula("I(delta, D)", r"I(\delta, D)"),
        expressions.normalizer(space, scale=d),
        proper,
    )
    yield (
        "Evidence",
        Formula("p(data)", r"p(\mathrm{data})"),
        expressions.evidence(space, scatter=u, scale=d),
        proper,
    )
    for title, density in (
        ("Wishart density", expressions.wishart_density),
        ("Density of the inverse of that Wishart matrix", expressions.inverse_wishart_density),
    ):
        yield title, Formula("p(X)", "p(X)"), density(space, x, sigma=sigma), shape
    if other is None:
        return
    ratio = expressions.bayes_factor(space, other, scatter=u, scale=d)
    domain = max(proper.rhs, expressions.prior_domain(other).rhs) < expressions.DELTA
    yield "Bayes factor against the second model", Formula("BF", r"\mathrm{BF}"), ratio, domain
    null, alternative = sorted([space, other], key=lambda model: model.dim)
    if null.is_submodel_of(alternative):
        title = "Null moments of Q, where -n log Q is the likelihood-ratio statistic"
        moment = expressions.likelihood_ratio_moment(null, alternative)
        yield title, Formula("E Q**h", r"\mathrm{E}\,Q^h"), moment, sympy.Ge(expressions.N, alternative.n0)


def _parts(expression: Any) -> list[Any]:
    """Return the factors of a product, with the powers of each base gathered."""
    powers = sympy.expand_power_base(expression, force=True, deep=False)
    exponents: dict[Any, Any] = {}
    for factor in sympy.Mul.make_args(powers):
        base, exponent = (factor, 1) if isinstance(factor, sympy.exp) else factor.as_base_exp()
        exponents[base] = exponents.get(base, 0) + exponent
    parts = [base ** sympy.expand(exponent) for base, exponent in exponents.items()]
    return [part for part in parts if part != 1] or [sympy.S.One]


def _text(space: ColoredSpace, other: ColoredSpace | None, max_terms: int) -> str:
    parts = [report.text_report(space, max_terms).rstrip(), _PROJECTION]
    if other is not None:
        definitions = report.factor_definitions(other, max_terms, "g")
        parts.append("\n".join([f"Second model: {other.group}", *map(str, definitions)]))
    for title, left, right, domain in _equations(space, other):
        parts.append(
            f"{title}, for {domain}:\n{left} = "
            + " * ".join(f"({p})" if p.is_Mul else str(p) for p in _parts(right))
        )
    return "\n\n".join(parts) + "\n"


def _latex(space: ColoredSpace, other: ColoredSpace | None, max_terms: int) -> str:
    # Inline mathematics breaks across lines and pages at any + or ·, which a display does not.
    def line(latex: str) -> str:
        return f"$\\displaystyle {latex}$"

    def generators(model: ColoredSpace) -> str:
        return re.sub("([,)])", r"\1\\hspace{0pt} ", escape_latex(str(model.group))).replace("} ", "}%\n")

    def wrapped(paragraph: str) -> str:
        lines = paragraph.split("\n")
        return "\n".join(textwrap.fill(s, 100, break_long_words=False, break_on_hyphens=False) for s in lines)

    size, constants = space.summary()
    assert isinstance(constants, Table)
    parts = [rf"\section*{{Invariant matrices}} Generators: {generators(space)}", f"{size}."]
    if space.p <= report.MAX_SHOWN_POINTS:
        parts.append(rf"\[{report.matrix_latex(space)}\]")
    if isinstance(space.group, Group):
        parts.append(r"$x_{i,j}$ is the common value of entry $(i,j)$ and of its images under the group.")
    else:
        parts.append(r"$x_{i,j}$ is entry $(i,j)$. These entries determine all others.")
    if not space.exact:
        parts.append("The results are in floating point, and not proved.")
    for start in range(0, len(constants.rows), 40):
        parts.append(Table(constants.columns, constants.rows[start : start + 40]).to_latex())
    parts += [r"\section*{Factors}", *(line(f.latex) for f in report.factor_definitions(space, max_terms))]
    parts += [*report.closed_form_note(space, max_terms), _PROJECTION]
    parts.append(line(rf"\det X = {report.determinant_in_factors(space).latex}"))
    parts.append(line(rf"\varphi(X) = {report.measure_in_factors(space).latex}"))
    if other is not None:
        parts.append(rf"\section*{{Second model}} Generators: {generators(other)}")
        parts += [line(f.latex) for f in report.factor_definitions(other, max_terms, "g")]
    parts.append(r"\section*{Integrals and laws}")
    for title, left, right, domain in _equations(space, other):
        product = r" \cdot ".join(map(sympy.latex, _parts(right)))
        parts += [f"{title}, for ${sympy.latex(domain)}$:", line(f"{left.latex} = {product}")]
    preamble = (
        "\\documentclass{article}\n\\usepackage{amsmath}\n"
        "\\addtolength{\\textwidth}{5cm}\n\\addtolength{\\oddsidemargin}{-2.5cm}\n"
        "\\setlength{\\parskip}{\\medskipamount}\n\\setlength{\\lineskip}{4pt}\n\\begin{document}\n\\raggedright"
    )
    return "\n\n".join([preamble, *map(wrapped, parts), "\\end{document}\n"])


def export(
    model: GroupLike, format: str = "text", *, versus: GroupLike | None = None, max_terms: int = MAX_TERMS
) -> str:
    """Return a model's formulas as "text", a "latex" document, or a "python" module that needs only NumPy.

    With `versus`, a second model, they include the Bayes factor and, if the two are nested, the moments
    of the likelihood ratio.
    """
    if format not in _SUFFIXES.values():
        raise InputError(f"unknown format {format!r}; choose from {', '.join(_SUFFIXES.values())}")
    if versus is None and hasattr(model, "export"):
        return str(model.export(format, max_terms=max_terms))
    space, other = (as_space(model), None) if versus is None else as_spaces(model, versus)
    if format == "python":
        return numpy_module(space, other)
    return (_text if format == "text" else _latex)(space, other, max_terms)


def save(
    model: GroupLike,
    path: PathLike,
    format: str | None = None,
    *,
    versus: GroupLike | None = None,
    max_terms: int = MAX_TERMS,
) -> None:
    """Write `export` atomically, by default in the format that the file's ending names."""
    format = format or _SUFFIXES.get(Path(path).suffix.lower())
    if format is None:
        raise InputError(f"cannot tell the format of {path}: end its name with {', '.join(_SUFFIXES)}")
    write_text(path, export(model, format, versus=versus, max_terms=max_terms))
