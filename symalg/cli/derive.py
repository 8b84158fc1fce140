"""symalg derive: the exact formulas of one group."""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from symalg.cli.options import Edges, Json, Plot, Seed, group_argument, print_json
from symalg.errors import InputError

if TYPE_CHECKING:
    from symalg import Block, ColoredSpace
    from symalg.algebra.verification.findings import Verification
    from symalg.formulas.families import Family
    from symalg.formulas.report import Report
    from symalg.groups import GroupLike


def _source(text: str, graph: bool, matrix: bool) -> GroupLike:
    from symalg.groups import read_coloring, read_graph

    if graph and matrix:
        raise InputError("give --graph or --matrix, not both")
    return read_graph(text) if graph else read_coloring(text) if matrix else group_argument(text)


def _fields(report: Report) -> dict[str, Any]:
    from symalg.formulas.report import order_text

    space, name = report.space, report.name()

    def fields(block: Block) -> dict[str, Any]:
        factor, matrix = block.polynomial(report.max_terms), block.hermitian
        constants = {key: getattr(block, key) for key in ("k", "d", "r", "m", "field_degree", "conductor")}
        text = factor and factor.format(name)
        if block.r == 1 and text:
            return constants | {"factor": text, "matrix": [[text]]}
        return constants | {
            "factor": text,
            "matrix": None if isinstance(matrix, str) else matrix.format(name),
        }

    return {
        "p": space.p,
        "generators": space.group.cycles,
        "order": order_text(space.group),
        "dim": space.dim,
        "n0": space.n0,
        "exact": space.exact,
        "variables": report.variables() if space.algebra.explicit else None,
        "blocks": [*map(fields, space.blocks)],
    }


def _family_fields(family: Family) -> dict[str, Any]:
    from symalg import formulas

    names = (
        "determinant",
        "invariant_measure",
        "gamma_function",
        "normalizer",
        "evidence",
        "determinant_moment",
    )
    fields = {"family": family.name, "sizes": [*map(str, family.sizes)], "p": str(family.p)}
    return fields | {name: str(getattr(formulas, name)(family.name)) for name in names}


def _family(text: str) -> Family | None:
    # SymPy is slow to load, and most groups are not named by a family's letter and a size's.
    if not re.search(r"\b[SCD]_?[a-z]\b", text):
        return None
    from symalg.formulas.families import read_family

    return read_family(text)


def _comparison(space: ColoredSpace, other: ColoredSpace) -> dict[str, Any]:
    inside, outside = space.is_submodel_of(other), other.is_submodel_of(space)
    has_meet = inside or outside or (space.group.signed_colors and other.group.signed_colors)
    return {
        "generators": other.group.cycles,
        "relation": "equal"
        if inside and outside
        else "submodel"
        if inside
        else "supermodel"
        if outside
        else "not nested",
        "join": space.join(other).group.cycles,
        "meet": space.meet(other).group.cycles if has_meet else None,
    }


def _check_names(names: list[str], json: bool) -> None:
    if json:
        import sympy

        if taken := [name for name in names if name in sympy.__all__]:
            raise InputError(
                f"SymPy would not read {taken[0]!r} in the JSON as a variable; call it {taken[0]}1"
            )


def _checks(verification: Verification | None) -> dict[str, Any]:
    return {"verification": [check._asdict() for check in verification.checks]} if verification else {}


def _finish(verification: Verification | None, json: bool, printed_export: bool) -> None:
    if verification and not json:
        typer.echo(f"\n{verification}", err=printed_export)
    if verification and not verification.passed:
        raise typer.Exit(1)


def command(
    group: Annotated[
        str,
        typer.Argument(
            help='Generators "(1,2,3); (1,-2)", a name such as "PSL(2,7)" or "Td on atoms.xyz", a file,'
            ' or a family: Sp, Cp, Dp, "Sa grid Sb", "Sa wr Sb".'
        ),
    ],
    p: Annotated[
        int | None, typer.Option("-p", help="Number of points. Default: the largest one named.")
    ] = None,
    graph: Annotated[
        bool, typer.Option("--graph", help="GROUP is a file of edges: take the graph's automorphisms.")
    ] = False,
    matrix: Annotated[
        bool,
        typer.Option("--matrix", help="GROUP is a file with a colored matrix: find the group behind it."),
    ] = False,
    edges: Edges = None,
    closure: Annotated[
        bool, typer.Option("--closure", help="Use the largest group with the same coloring.")
    ] = False,
    versus: Annotated[
        str | None, typer.Option(metavar="GROUP", help="Compare with a second model, also in the export.")
    ] = None,
    verify: Annotated[
        bool, typer.Option("--verify", help="Check the result by an independent route.")
    ] = False,
    max_terms: Annotated[
        int | None, typer.Option(min=0, help="Expand factors of up to this many terms. Default: 5000.")
    ] = None,
    expand: Annotated[
        bool, typer.Option("--expand", help="Expand factors even where their determinants are shorter.")
    ] = False,
    entries: Annotated[
        str | None,
        typer.Option(
            metavar="NAMES", help='Name the free entries: "a,b,c", "alpha1..alpha5,rho" or "letters".'
        ),
    ] = None,
    basis: Annotated[
        bool, typer.Option("--basis", help="Add the exact orthogonal basis that splits X into blocks.")
    ] = False,
    format: Annotated[
        Literal["text", "latex", "python"] | None, typer.Option(help="Export all formulas in this format.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Export to a .txt, .tex or .py file."),
    ] = None,
    plot: Plot = None,
    picture: Annotated[
        Literal["matrix", "graph", "blocks"] | None,
        typer.Option(help="What --plot draws. Default: matrix, or blocks for a group of matrices."),
    ] = None,
    cache: Annotated[bool, typer.Option(help="Use the cache of derivations.")] = True,
    seed: Seed = None,
    json: Json = False,
) -> None:
    """Derive the exact formulas of a group's model."""
    import symalg
    from symalg.algebra.derivation import as_spaces
    from symalg.algebra.expansion import MAX_TERMS
    from symalg.formulas.report import Report
    from symalg.formulas.typesetting import entry_names

    printed_export = format is not None and output is None
    if json and printed_export:
        raise InputError("give --json or --format, not both; or add --output")
    limit = MAX_TERMS if max_terms is None else max_terms
    style: dict[str, Any] = {"max_terms": limit, "expand": expand, "entries": entries, "basis": basis}
    if not (graph or matrix) and (family := _family(group)):
        if closure or basis or any(option is not None for option in (p, edges, versus, plot, entries)):
            raise InputError(
                "a family takes only --format, --output, --json and --verify; for more, give its sizes"
            )
        if output is not None:
            symalg.formulas.save(group, output, format)
        verification = family.verify(seed) if verify else None
        if json:
            print_json(_family_fields(family) | _checks(verification))
        else:
            print(symalg.formulas.export(group, format if format and printed_export else "text"), end="")
        _finish(verification, json, printed_export)
        return
    given: Any = symalg.as_group(_source(group, graph, matrix), p)
    if edges is not None:
        if versus is not None or picture == "blocks" or basis:
            raise InputError("--edges takes neither --versus nor --picture blocks, nor --basis")
        given = symalg.graphs.ColoredGraph.read(given, edges, p)
    space: Any = symalg.derive(given.closure() if closure else given, cache=cache)
    other = None
    if versus is not None:
        space, other = as_spaces(space, symalg.derive(group_argument(versus), p, cache=cache))
    if entries is not None:
        _check_names(entry_names(entries, space.dim), json)
    if plot is not None:
        from numeric import plots
        from numeric.plots.canvas import save_plot

        if edges is not None:
            save_plot(plot, lambda ax: plots.plot_graphical_model(space, ax=ax))
        elif picture == "blocks" or (picture is None and space.group.signed_colors is None):
            save_plot(plot, lambda ax: plots.plot_block_form(space, ax=ax))
        else:
            draw = plots.plot_colored_graph if picture == "graph" else plots.plot_colored_matrix
            named = None if entries is None else entry_names(entries, space.dim)
            save_plot(plot, lambda ax: draw(space, entries=named, ax=ax))
    if output is not None:
        symalg.formulas.save(space, output, format, versus=other, **style)
    verification = symalg.verify(space, rng=seed) if verify else None
    comparison, report = other and _comparison(space, other), Report(space, limit, expand, entries)
    if json:
        fields = _fields(report) if edges is None else space.to_dict(limit, entries=entries)
        if basis:
            fields["basis"] = [[*map(str, row)] for row in space.adapted_basis(exact=True).tolist()]
        print_json(fields | _checks(verification) | ({"versus": comparison} if comparison else {}))
    elif format is not None and printed_export:
        print(symalg.formulas.export(space, format, versus=other, **style), end="")
    else:
        print(report.text(basis) if edges is None else space.export(max_terms=limit, entries=entries), end="")
        if comparison:
            second, join, meet = (
                "; ".join(comparison[key] or ["not computed for matrices"])
                for key in ("generators", "join", "meet")
            )
            print(f"\nAgainst {second}: {comparison['relation']}\njoin: {join}\nmeet: {meet}")
    _finish(verification, json, printed_export)
