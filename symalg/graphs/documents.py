"""The formulas of a model with a graph as text, as a LaTeX document or as a NumPy module."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterator
from importlib import resources
from typing import Any

import numpy as np

from symalg.errors import InputError
from symalg.formulas import typesetting
from symalg.formulas.typesetting import Entries
from symalg.graphs.closed_form import MAX_INVERTED, ClosedForm
from symalg.tables import Formula, Table

MAX_SHOWN_POINTS = 24
"""The largest pattern, and estimate, that a document writes out."""

_ESTIMATE = Formula(
    "K = sum over the steps of m * mean over each color of (inverse(V[C, C]) - inverse(V[S, S])), C = A + S",
    r"\hat K = \sum_{\mathrm{steps}} m\,\pi(V_{CC}^{-1} - V_{SS}^{-1}),\ C = A \cup S",
)
_EVIDENCE = Formula(
    "p(data) = I(delta + n, D + U) / I(delta, D) / (2*pi)**(n*p/2)",
    r"p(\mathrm{data}) = (2\pi)^{-np/2}\, I(\delta + n, D + U) / I(\delta, D)",
)


def _listed(vertices: tuple[int, ...]) -> str:
    return ",".join(str(vertex + 1) for vertex in vertices) or "none"


def overview(form: ClosedForm) -> list[str | Table]:
    """Return the size of the model and the table of its elimination."""
    graph = form.graph
    rows = [
        (_listed(f.step.inner), _listed(f.step.separator), f.step.copies, f"f{number}", *f.constants)
        for number, f in enumerate(form.factors, 1)
    ]
    size = f"{graph.p} variables, {len(graph.edges)} edges, {graph.dim} parameters"
    if graph.decomposable:
        size += f"; decomposable; the estimate exists from n0 = {form.n0}"
    else:
        size += (
            f"; not decomposable, so there is no closed form: none of the vertices {_listed(graph.remainder)}"
            " has neighbors that form a clique among them"
        )
    columns = ["eliminated A", "separator S", "copies m", "factor", *"kdrq"]
    return [size, Table(columns, rows)] if rows else [size]


def color_names(form: ClosedForm, letter: str, entries: Entries) -> list[str]:
    """Return each color's name in K, D or V. If the user calls it a in K, it is d_a in D and v_a in V."""
    if entries is None:
        return form.color_names(letter)
    return [
        name if letter == "k" else f"{letter}_{name}"
        for name in typesetting.entry_names(entries, form.graph.dim)
    ]


def _symbols(form: ClosedForm, letter: str, entries: Entries) -> list[Any]:
    import sympy

    return [*map(sympy.Symbol, color_names(form, letter, entries))]


def factor_pairs(form: ClosedForm, max_terms: int, entries: Entries = None) -> list[tuple[Any, Any] | None]:
    """Return f and g of each block in the symbols of D, or None where they have too many terms."""
    matrix = form.fill(_symbols(form, "d", entries))
    return [f.factors(matrix, max_terms) if f.block.factor_text(max_terms) else None for f in form.factors]


def normalizer_in_factors(form: ClosedForm) -> Formula:
    """Return I(δ, D) in the symbols delta, f1, g1, f2, ..."""
    import sympy

    from symalg.formulas.products import fraction

    powers = []
    for number, factor in enumerate(form.factors, 1):
        f, g = sympy.symbols(f"f{number} g{number}")
        powers += factor.normalizer_parts(sympy.Symbol("delta"), f, g if factor.constants.q else 1)
    return fraction(sympy.Mul(*(sympy.Pow(base, exponent) for base, exponent in powers)))


def estimate_by_color(form: ClosedForm, entries: Entries = None) -> dict[Any, Any] | None:
    """Return each entry of the estimate in the symbols of V, or None if the formulas would be too long."""
    if form.graph.p > MAX_SHOWN_POINTS or any(len(step.clique) > MAX_INVERTED for step in form.graph.steps):
        return None
    names = dict(zip(form.symbols("v"), _symbols(form, "v", entries), strict=True))
    values = (value.xreplace(names) for value in form.estimated_colors())
    return dict(zip(_symbols(form, "k", entries), values, strict=True))


def _equation(left: Any, right: Any) -> Formula:
    from symalg.formulas.products import latex, long_latex

    return Formula(f"{left} = {right}", typesetting.display(f"{latex(left)} = {long_latex(right)}"))


def _sections(form: ClosedForm, max_terms: int, entries: Entries) -> Iterator[tuple[Formula, list[Formula]]]:
    """Yield each heading with its equations, in LaTeX as displays."""
    import sympy

    def displayed(formula: Formula) -> Formula:
        return Formula(formula.text, typesetting.display(formula.latex, whole=True))

    if not form.graph.decomposable:
        return
    equations: list[Formula] = []
    for number, (factor, pair) in enumerate(
        zip(form.factors, factor_pairs(form, max_terms, entries), strict=True), 1
    ):
        names = sympy.symbols(f"f{number} g{number}")[: 1 + bool(factor.constants.q)]
        if pair:
            equations += map(_equation, names, pair)
            continue
        for name, part in zip(names, (factor.step.clique, factor.step.separator), strict=False):
            words = f"the factor of the determinant on {_listed(part)}"
            if len(factor.space.blocks) > 1:
                words += f" that block {factor.block.number} of {factor.space.group} gives, counting S first"
            words += f", with more than {max_terms} terms" * (name == names[0])
            sentence = f"${typesetting.latex_name(str(name))}$ is {typesetting.breakable(words)}."
            equations.append(Formula(f"{name} = {words}", sentence))
    meaning = "Factors on each clique (f) and separator (g); {} is the mean of D over the color of {}:"
    first = color_names(form, "k", entries)[0]
    mean = ("di_j", "(i, j)") if entries is None else (f"d_{first}", first)
    typeset = (
        ("$d_{i,j}$", "$(i, j)$") if entries is None else (f"${typesetting.latex_name(x)}$" for x in mean)
    )
    yield Formula(meaning.format(*mean), meaning.format(*typeset)), equations
    quotient, bound = normalizer_in_factors(form), form.delta_bound
    product = Formula(f"I(delta, D) = {quotient}", rf"I(\delta, D) = {quotient.latex}")
    title = "Normalizer and evidence, for {}:"
    yield (
        Formula(title.format(f"delta > {bound}"), title.format(rf"$\delta > {bound}$")),
        [displayed(product), displayed(_EVIDENCE)],
    )
    title = "Estimate, for {}; {} averaged over each color:"
    estimates = [_equation(*item) for item in (estimate_by_color(form, entries) or {}).items()]
    heading = Formula(
        title.format(f"n >= {form.n0}", "V is U/n"), title.format(rf"$n \ge {form.n0}$", "$V$ is $U/n$")
    )
    yield heading, [displayed(_ESTIMATE), *estimates]


def pattern(form: ClosedForm, entries: Entries) -> list[list[str]]:
    """Return the name of each entry of K, or "0"."""
    return [[str(entry) for entry in row] for row in form.fill(color_names(form, "k", entries))]


def _head(form: ClosedForm) -> str:
    return f"Group {form.graph.group}, with {form.graph.describe_edges(limit=200)}"


def text(form: ClosedForm, max_terms: int, entries: Entries = None) -> str:
    """Return the pattern, the elimination and the formulas as text."""
    parts = [_head(form)]
    if form.graph.p <= MAX_SHOWN_POINTS or entries is not None:
        parts.append(repr(Table(["K =", *[""] * (form.graph.p - 1)], pattern(form, entries))))
    parts += [part if isinstance(part, str) else repr(part) for part in overview(form)]
    parts += [
        "\n".join(map(str, [title, *equations])) for title, equations in _sections(form, max_terms, entries)
    ]
    return "\n\n".join(parts) + "\n"


def latex(form: ClosedForm, max_terms: int, entries: Entries = None) -> str:
    """Return the same as a LaTeX document."""
    size, *tables = overview(form)
    parts = [r"\section*{Precision matrices}", typesetting.breakable(_head(form)) + "."]
    if form.graph.p <= MAX_SHOWN_POINTS or entries is not None:
        rows = [[x if x == "0" else typesetting.latex_name(x) for x in row] for row in pattern(form, entries)]
        parts.append(typesetting.matrix_display("K", rows))
    parts.append(re.sub(r"n0 = (\d+)", r"$n_0 = \1$", re.sub(r",(?=\d)", ", ", f"{size}.")))
    for table in tables:
        assert isinstance(table, Table)
        named = ((*row[:3], Formula("", typesetting.latex_name(row[3])), *row[4:]) for row in table.rows)
        parts += typesetting.tables(Table(table.columns, named))
    for title, equations in _sections(form, max_terms, entries):
        parts += [title.latex, *(line.latex for line in equations)]
    return typesetting.document(parts)


def python(form: ClosedForm) -> str:
    """Return the source of a module that needs only NumPy, and defines `MODEL`."""
    graph = form.graph
    if not graph.decomposable:
        raise InputError("the graph is not decomposable, so there is no closed form to export")
    steps: dict[Any, dict[str, Any]] = {}
    for factor in form.factors:
        inner, separator, copies = factor.step
        record = {
            "S": [v + 1 for v in separator],
            "A": [v + 1 for v in inner],
            "copies": copies,
            "blocks": [],
        }
        block = [*factor.constants, factor.block.idempotent_array().tolist()]
        steps.setdefault(factor.step, record)["blocks"].append(block)
    rows, columns = graph.entries
    entries = np.column_stack([rows + 1, columns + 1, graph.colors])[rows <= columns].tolist()
    comment = textwrap.fill(_head(form), 100, initial_indent="# ", subsequent_indent="# ")
    lists = ("".join(f"        {item},\n" for item in items) for items in (entries, steps.values()))
    source = (resources.files(__package__) / "standalone.py").read_text("utf-8")
    return f"{source}\n\n{comment}\nMODEL = Model(\n" + "".join(f"    [\n{x}    ],\n" for x in lists) + ")\n"
