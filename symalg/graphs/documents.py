"""The formulas of a model with a graph as text, as a LaTeX document or as a NumPy module."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterator
from importlib import resources
from typing import Any

import numpy as np

from symalg.errors import InputError
from symalg.graphs.closed_form import MAX_INVERTED, ClosedForm, gathered
from symalg.tables import Formula, Table, escape_latex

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


def factor_pairs(form: ClosedForm, max_terms: int) -> list[tuple[Any, Any] | None]:
    """Return f and g of each block in the symbols of D, or None where they have too many terms."""
    entries = form.fill(form.symbols("d"))
    return [f.factors(entries, max_terms) if f.block.factor_text(max_terms) else None for f in form.factors]


def normalizer_in_factors(form: ClosedForm) -> list[Any]:
    """Return the factors of I(δ, D), in the symbols delta, f1, g1, f2, ..."""
    import sympy

    powers = []
    for number, factor in enumerate(form.factors, 1):
        f, g = sympy.symbols(f"f{number} g{number}")
        powers += factor.normalizer_parts(sympy.Symbol("delta"), f, g if factor.constants.q else 1)
    return gathered(powers)


def estimate_by_color(form: ClosedForm) -> dict[Any, Any] | None:
    """Return each entry of the estimate in the symbols of V, or None if the formulas would be too long."""
    if form.graph.p > MAX_SHOWN_POINTS or any(len(step.clique) > MAX_INVERTED for step in form.graph.steps):
        return None
    return dict(zip(form.symbols("k"), form.estimated_colors(), strict=True))


def _latex(expression: Any) -> str:
    import sympy

    return re.sub(r"_\{(\d+) (\d+)\}", r"_{\1,\2}", sympy.latex(expression))


def _equation(left: Any, right: Any) -> Formula:
    return Formula(f"{left} = {right}", f"{_latex(left)} = {_latex(right)}")


def _sections(form: ClosedForm, max_terms: int) -> Iterator[tuple[Formula, list[Formula]]]:
    """Yield each heading with its equations."""
    import sympy

    if not form.graph.decomposable:
        return
    equations: list[Formula] = []
    for number, (factor, pair) in enumerate(zip(form.factors, factor_pairs(form, max_terms), strict=True), 1):
        names = sympy.symbols(f"f{number} g{number}")[: 1 + bool(factor.constants.q)]
        if pair:
            equations += map(_equation, names, pair)
            continue
        for name, part in zip(names, (factor.step.clique, factor.step.separator), strict=False):
            words = f"the factor of the determinant on {_listed(part)}"
            if len(factor.space.blocks) > 1:
                words += f" that block {factor.block.number} of {factor.space.group} gives, counting S first"
            words += f", with more than {max_terms} terms" * (name == names[0])
            equations.append(Formula(f"{name} = {words}", rf"{_latex(name)}$ is {escape_latex(words)}$\,"))
    meaning = "Factors on each clique (f) and separator (g); {} is the mean of D over the color of (i, j):"
    yield Formula(meaning.format("di_j"), meaning.format("$d_{i,j}$")), equations
    parts, bound = normalizer_in_factors(form), form.delta_bound
    product = Formula(
        "I(delta, D) = " + " * ".join(f"({part})" if part.is_Mul else str(part) for part in parts),
        r"I(\delta, D) = " + r" \cdot ".join(map(_latex, parts)),
    )
    title = "Normalizer and evidence, for {}:"
    yield (
        Formula(title.format(f"delta > {bound}"), title.format(rf"$\delta > {bound}$")),
        [product, _EVIDENCE],
    )
    title = f"Estimate, for n >= {form.n0}; V is U/n averaged over each color:"
    entries = [_equation(*item) for item in (estimate_by_color(form) or {}).items()]
    yield Formula(title, title.replace(">=", r"$\ge$")), [_ESTIMATE, *entries]


def _pattern(form: ClosedForm) -> list[list[str]]:
    return [[str(entry) for entry in row] for row in form.fill(form.color_names("k"))]


def _head(form: ClosedForm) -> str:
    return f"Group {form.graph.group}, with {form.graph.describe_edges(limit=200)}"


def text(form: ClosedForm, max_terms: int) -> str:
    """Return the pattern, the elimination and the formulas as text."""
    parts = [_head(form)]
    if form.graph.p <= MAX_SHOWN_POINTS:
        parts.append(repr(Table(["K =", *[""] * (form.graph.p - 1)], _pattern(form))))
    parts += [part if isinstance(part, str) else repr(part) for part in overview(form)]
    parts += ["\n".join(map(str, [title, *equations])) for title, equations in _sections(form, max_terms)]
    return "\n\n".join(parts) + "\n"


def latex(form: ClosedForm, max_terms: int) -> str:
    """Return the same as a LaTeX document."""
    size, *tables = overview(form)
    parts = [r"\section*{Precision matrices} " + escape_latex(_head(form)).replace(")(", ") (") + "."]
    if form.graph.p <= MAX_SHOWN_POINTS:
        kind = "pmatrix" if form.graph.p <= 10 else "smallmatrix"
        rows = " \\\\\n".join(re.sub(r"(\d+)_(\d+)", r"_{\1,\2}", " & ".join(row)) for row in _pattern(form))
        parts.append(rf"\[K = \begin{{{kind}}}{rows}\end{{{kind}}}\]")
    parts.append(re.sub(r",(?=\d)", ", ", f"{size}."))
    for table in tables:
        assert isinstance(table, Table)
        parts += [
            Table(table.columns, table.rows[i : i + 40]).to_latex() for i in range(0, len(table.rows), 40)
        ]
    for title, equations in _sections(form, max_terms):
        # Inline mathematics breaks across lines and pages, which a display does not.
        parts += [rf"\medskip {title.latex}", *(f"$\\displaystyle {line.latex}$" for line in equations)]
    preamble = (
        "\\documentclass{article}\n\\usepackage{amsmath}\n\\usepackage[margin=2cm]{geometry}\n"
        "\\setlength{\\parskip}{\\medskipamount}\n\\begin{document}\n\\raggedright"
    )
    lines = "\n\n".join([preamble, *parts, "\\end{document}"]).split("\n")
    return "".join(
        textwrap.fill(s, 100, break_long_words=False, break_on_hyphens=False) + "\n" for s in lines
    )


def python(form: ClosedForm, max_terms: int) -> str:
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
