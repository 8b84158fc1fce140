"""Export the formulas of a model or of a family as text, as a LaTeX document or as a NumPy module."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import sympy

from symalg.algebra.cosines import product, signed_sum
from symalg.algebra.derivation import as_space, as_spaces
from symalg.algebra.expansion import MAX_TERMS
from symalg.algebra.space import ColoredSpace
from symalg.errors import InputError
from symalg.files import PathLike, write_text
from symalg.formulas import expressions, products, typesetting
from symalg.formulas.expressions import DELTA, ETA, LAMBDA, H, N
from symalg.formulas.families import Family, read_family
from symalg.formulas.numpy_module import numpy_module
from symalg.formulas.report import (
    MAX_SHOWN_POINTS,
    Report,
    determinant_in_factors,
    field_latex,
    measure_in_factors,
)
from symalg.formulas.typesetting import Entries, display
from symalg.groups import Group, GroupLike
from symalg.tables import Formula, Table

_SUFFIXES = {".txt": "text", ".tex": "latex", ".py": "python"}
_PROJECTION = "A factor of a matrix that is not invariant is that of its projection, its mean over the group."
_MAX_SEPARATE_EXPONENTS = 12
_GAMMA = "Gamma function", Formula("Gamma_P(lamda)", r"\Gamma_P(\lambda)")
_NORMALIZER = "Normalizer", Formula("I(delta, D)", r"I(\delta, D)")
_EVIDENCE = "Evidence", Formula("p(data)", r"p(\mathrm{data})")
_MOMENT = (
    "Moments of the estimate's determinant",
    Formula("E Det(estimate)**h", r"\mathrm{E}\,(\det\hat\Sigma)^h"),
)


class _Equation(NamedTuple):
    title: str
    left: Formula
    right: Any
    conditions: tuple[Any, ...]


def _written(equations: Iterable[_Equation], latex: bool) -> Iterator[str]:
    for title, left, right, conditions in equations:
        shown = (f"${products.latex(c)}$" if latex else str(c) for c in conditions)
        head, quotient = f"{title}, for {' and '.join(shown)}:", products.fraction(right)
        yield f"{head}\n" + (
            display(f"{left.latex} = {quotient.latex}", whole=True) if latex else f"{left} = {quotient}"
        )


def _equations(space: ColoredSpace, other: ColoredSpace | None) -> Iterator[_Equation]:
    x, y, d, u, sigma = (sympy.MatrixSymbol(name, space.p, space.p) for name in ("X", "Y", "D", "U", "Sigma"))
    proper, converges = expressions.prior_domain(space), expressions.gamma_domain(space)
    yield _Equation(*_GAMMA, expressions.gamma_function(space), (converges,))
    if len(space.blocks) <= _MAX_SEPARATE_EXPONENTS:
        left = Formula(
            "integral of prod(fi(X)**lamdai) * exp(-Trace(Y*X))",
            r"\int_P \prod_i f_i(X)^{\lambda_i} e^{-\operatorname{tr} YX}\, dX",
        )
        integral = expressions.power_integral(space, matrix=y)
        yield _Equation("Integral with separate exponents", left, integral, (sympy.Symbol("lamdai") > -1,))
    yield _Equation(*_NORMALIZER, expressions.normalizer(space, scale=d), (proper,))
    yield _Equation(*_EVIDENCE, expressions.evidence(space, scatter=u, scale=d), (proper,))
    for title, density in (
        ("Wishart density", expressions.wishart_density),
        ("Density of the inverse of that Wishart matrix", expressions.inverse_wishart_density),
    ):
        yield _Equation(
            title,
            Formula("p(X)", "p(X)"),
            density(space, x, sigma=sigma),
            (sympy.Gt(ETA, 2 * converges.rhs),),
        )
    exists = sympy.Ge(N, space.n0), sympy.Gt(H, converges.rhs - N / 2)
    yield _Equation(*_MOMENT, expressions.determinant_moment(space, sigma=sigma), exists)
    if other is None:
        return
    ratio = expressions.bayes_factor(space, other, scatter=u, scale=d)
    domain = sympy.Gt(DELTA, max(proper.rhs, expressions.prior_domain(other).rhs))
    yield _Equation("Bayes factor against the second model", Formula("BF", r"\mathrm{BF}"), ratio, (domain,))
    null, alternative = sorted([space, other], key=lambda model: model.dim)
    if null.is_submodel_of(alternative):
        title = "Null moments of Q, where -n log Q is the likelihood-ratio statistic"
        moment = expressions.likelihood_ratio_moment(null, alternative)
        yield _Equation(title, Formula("E Q**h", r"\mathrm{E}\,Q^h"), moment, (sympy.Ge(N, alternative.n0),))


def _text(report: Report, second: Report | None, basis: bool) -> str:
    parts = [report.text(basis).rstrip(), _PROJECTION]
    if second:
        parts += ["\n".join([f"Second model: {second.space.group}", *second.factors()]), *second.notes()]
    return (
        "\n\n".join([*parts, *_written(_equations(report.space, second.space if second else None), False)])
        + "\n"
    )


def _latex_space(report: Report) -> Iterator[str]:
    """Yield the group, the general matrix and the structure constants."""
    space = report.space
    yield r"\section*{Invariant matrices}"
    yield f"Generators: {typesetting.breakable(str(space.group))}."
    yield f"{space.p} variables, {space.dim} parameters; the estimate exists from $n_0 = {space.n0}$."
    rows = report.variables(latex=True) if space.p <= MAX_SHOWN_POINTS else []
    if rows and typesetting.matrix_width(rows) < 2.5 * typesetting.WIDTH:
        yield typesetting.matrix_display("X", rows)
    else:
        if isinstance(space.group, Group):
            yield r"$x_{i,j}$ is the common value of entry $(i,j)$ of $X$ and of its images under the group."
        elif rows:
            free = ", ".join(f"${report.name(latex=True)(c)}$" for c in range(space.dim))
            yield f"$x_{{i,j}}$ is entry $(i,j)$ of $X$. The free ones are {free}. The others are 0, except:"
        else:
            yield r"$x_{i,j}$ is entry $(i,j)$ of $X$. The entries in the factors determine all others."
        if legend := report.legend(latex=True) if rows or report.entries is not None else []:
            yield ", ".join(f"${line}$" for line in legend) + "."
    if not space.exact:
        yield "The results are in floating point, and not proved."
    constants = []
    for b, (component, unit) in zip(space.blocks, space.algebra.members, strict=True):
        if unit == 1:
            last = b.number + len(component.conjugates) - 1
            span = f"f_{{{b.number}}}" + (rf", \dots, f_{{{last}}}" if last > b.number else "")
            kind = rf"\mathrm{{Herm}}({b.r}, \mathbb{{{' RC H'[b.d]}}})" if b.r > 1 else r"\mathbb{R}"
            constants.append(
                (Formula("", span), Formula("", kind), b.k, b.d, b.r, b.m, Formula("", field_latex(b)))
            )
    table = typesetting.tables(Table(["factor", "block", *"kdrm", "field"], constants))
    yield from (piece.replace("k & d & r & m", "$k$ & $d$ & $r$ & $m$") for piece in table)


def _latex(report: Report, second: Report | None, basis: bool) -> str:
    space = report.space

    def factors(model: Report) -> list[str]:
        notes = (
            re.sub(r"\b([fg])([0-9]+)\b", r"$\1_{\2}$", note).replace(" E", " $E$")
            for note in model.notes(latex=True)
        )
        return [*map(display, model.factors(latex=True)), *notes]

    parts = [*_latex_space(report), r"\section*{Factors}", "The determinant and the invariant measure are"]
    parts.append(display(rf"\det X = {determinant_in_factors(space).latex},"))
    parts += [display(rf"\varphi(X) = {measure_in_factors(space).latex},") + "\nwhere", *factors(report)]
    if basis:
        rows = [[*map(products.latex, row)] for row in space.adapted_basis(exact=True).tolist()]
        parts += [
            r"$U_\Gamma^\top X U_\Gamma$ is block diagonal for the orthogonal matrix",
            typesetting.matrix_display(r"U_\Gamma", rows),
        ]
    if second:
        parts += [
            r"\section*{Second model}",
            f"Generators: {typesetting.breakable(str(second.space.group))}.",
            *factors(second),
        ]
    parts += [
        r"\section*{Integrals and laws}",
        _PROJECTION,
        *_written(_equations(space, second.space if second else None), True),
    ]
    return typesetting.document(
        part.replace("Q, where -n log Q", r"$Q$, where $-n \log Q$") for part in parts
    )


def _family(family: Family, latex: bool) -> str:
    def math(expression: Any) -> str:
        return f"${products.latex(expression)}$" if latex else str(expression)

    def equation(left: str, right: str) -> str:
        return display(f"{left} = {right}", whole=True) if latex else f"{left} = {right}"

    shown = products.latex if latex else str
    x, d, u, sigma = (sympy.MatrixSymbol(name, family.p, family.p) for name in ("X", "D", "U", "Sigma"))
    title = re.sub(r"([SCD])_?(\w+)", r"$\1_{\2}$", family.name) if latex else family.name
    sizes = " and ".join(math(size >= family.least_size) for size in family.sizes)
    colors = enumerate(family.colors) if family.columns else [(sympy.Symbol("t"), family.colors[0])]
    legend = "; ".join(f"{math(family.entry('x', t))} on {words}" for t, words in colors)
    parts = [rf"\section*{{The family {title}}}" if latex else f"The family {title}"]
    legend = re.sub(r"(?<= )([abmpqt])(?=[ ;])", r"$\1$", legend) if latex else legend
    parts.append(f"For {sizes} there are {math(family.p)} variables. {math(x)} has {legend}.")
    for condition, case in family.cases():
        if condition:
            parts.append(
                rf"\subsection*{{For {condition} {math(family.p)}}}"
                if latex
                else f"For {condition} {family.p}:"
            )
        lines = ["The factors, each with its exponent in the determinant:"]
        for f in case.factors:
            form = f.form(lambda t: family.entry("x", t))
            right = shown(form)
            if family.columns:
                terms = (
                    (form.coeff(v), shown(v))
                    for v in (family.entry("x", t) for t in range(len(family.colors)))
                )
                right = signed_sum(
                    product(f"({shown(c)})" if c.is_Add else shown(c), v, r"\," if latex else "*")
                    for c, v in terms
                    if c
                )
            remarks = [right, f"k = {shown(f.k)}"]
            if f.span:
                remarks.append(
                    rf"1 \le j \le {products.slashed(f.span[1])}" if latex else f"1 <= j <= {f.span[1]}"
                )
            lines.append(
                equation(shown(family.unevaluated(f, x)), (r", \qquad " if latex else ",   ").join(remarks))
            )
        # The greatest exponent bounds δ.
        proper = sympy.Gt(DELTA, 2 - 2 / case.factors[-1 if case.columns else 1].k)
        equations = [
            _Equation(*_GAMMA, case.gamma_function(LAMBDA), (sympy.Gt(LAMBDA, 0),)),
            _Equation(*_NORMALIZER, case.normalizer(DELTA, d), (proper,)),
            _Equation(*_EVIDENCE, case.evidence(N, DELTA, d, d + u), (proper,)),
            _Equation(*_MOMENT, case.determinant_moment(H, N, sigma), (sympy.Gt(H, -N / 2),)),
        ]
        parts += ["\n".join(lines), *_written(equations, latex)]
    parts.append(_PROJECTION)
    return typesetting.document(parts) if latex else "\n\n".join(parts) + "\n"


def export(
    model: GroupLike,
    format: str = "text",
    *,
    versus: GroupLike | None = None,
    max_terms: int = MAX_TERMS,
    expand: bool = False,
    entries: Entries = None,
    basis: bool = False,
) -> str:
    """Return a model's formulas as "text", a "latex" document, or a "python" module that needs only NumPy.

    Args:
        model: A group, a derived space, or a family such as "Sa wr Sb".
        versus: A second model, for the Bayes factor and, if they are nested, the likelihood ratio's moments.
        max_terms: The most terms of an expanded factor.
        expand: Expand each factor, even where the determinant of its block's matrix is shorter.
        entries: Names for the free entries, in their order in the rows of X: a list, text such as "a,b,c" or
            "alpha1..alpha5,rho", or "letters" for a, b, c, ...
        basis: Include the exact adapted basis.

    >>> "f2 = a - b" in export("S3", entries="a,b")
    True
    """
    if format not in _SUFFIXES.values():
        raise InputError(f"unknown format {format!r}; choose from {', '.join(_SUFFIXES.values())}")
    if family := read_family(model):
        if format == "python" or versus is not None or entries is not None or basis:
            raise InputError(
                "a family has text and LaTeX, with no second model, names or basis; for those, give its sizes"
            )
        return _family(family, format == "latex")
    if versus is None and hasattr(model, "export"):
        if basis:
            raise InputError("a model with a graph has no adapted basis")
        return str(model.export(format, max_terms=max_terms, entries=entries))
    space, other = (as_space(model), None) if versus is None else as_spaces(model, versus)
    if format == "python":
        return numpy_module(space, other)
    reports = (
        Report(space, max_terms, expand, entries),
        Report(other, max_terms, expand, letter="g") if other else None,
    )
    return (_text if format == "text" else _latex)(*reports, basis)


def save(
    model: GroupLike,
    path: PathLike,
    format: str | None = None,
    *,
    versus: GroupLike | None = None,
    max_terms: int = MAX_TERMS,
    expand: bool = False,
    entries: Entries = None,
    basis: bool = False,
) -> None:
    """Write `export` atomically, by default in the format that the file's ending names."""
    format = format or _SUFFIXES.get(Path(path).suffix.lower())
    if format is None:
        raise InputError(f"cannot tell the format of {path}: end its name with {', '.join(_SUFFIXES)}")
    write_text(
        path,
        export(
            model, format, versus=versus, max_terms=max_terms, expand=expand, entries=entries, basis=basis
        ),
    )
