"""symalg derive: the exact formulas of one group."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from symalg.cli.options import Edges, Json, Plot, Seed, group_argument, print_json
from symalg.errors import InputError

if TYPE_CHECKING:
    from symalg import ColoredSpace
    from symalg.groups import GroupLike


def _source(text: str, graph: bool, matrix: bool) -> GroupLike:
    from symalg.groups import read_coloring, read_graph

    if graph and matrix:
        raise InputError("give --graph or --matrix, not both")
    return read_graph(text) if graph else read_coloring(text) if matrix else group_argument(text)


def _fields(space: ColoredSpace, max_terms: int) -> dict[str, Any]:
    from symalg.formulas.report import order_text

    constants = ("k", "d", "r", "m", "field_degree", "conductor")
    return {
        "p": space.p,
        "generators": space.group.cycles,
        "order": order_text(space.group),
        "dim": space.dim,
        "n0": space.n0,
        "exact": space.exact,
        "variables": space.variables if space.algebra.explicit else None,
        "blocks": [
            {**{name: getattr(block, name) for name in constants}, "factor": block.factor_text(max_terms)}
            for block in space.blocks
        ],
    }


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


def command(
    group: Annotated[
        str,
        typer.Argument(
            help='Generators "(1,2,3); (1,-2)", a name such as "PSL(2,7)" or "Td on atoms.xyz", or a file.'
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
    format: Annotated[
        Literal["text", "latex", "python"] | None, typer.Option(help="Export all formulas in this format.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Export to a .txt, .tex or .py file."),
    ] = None,
    plot: Plot = None,
    picture: Annotated[
        Literal["matrix", "graph", "blocks"], typer.Option(help="What --plot draws.")
    ] = "matrix",
    cache: Annotated[bool, typer.Option(help="Use the cache of derivations.")] = True,
    seed: Seed = None,
    json: Json = False,
) -> None:
    """Derive the exact formulas of a group's model."""
    import symalg
    from symalg.algebra.derivation import as_spaces
    from symalg.algebra.expansion import MAX_TERMS
    from symalg.formulas.report import text_report

    printed_export = format is not None and output is None
    if json and printed_export:
        raise InputError("give --json or --format, not both; or add --output")
    limit = MAX_TERMS if max_terms is None else max_terms
    given: Any = symalg.as_group(_source(group, graph, matrix), p)
    if edges is not None:
        if versus is not None or picture == "blocks":
            raise InputError("--edges takes neither --versus nor --picture blocks")
        given = symalg.graphs.ColoredGraph.read(given, edges, p)
    space, other = symalg.derive(given.closure() if closure else given, cache=cache), None
    if versus is not None:
        space, other = as_spaces(space, symalg.derive(group_argument(versus), p, cache=cache))
    if plot is not None:
        from numeric import plots
        from numeric.plots.canvas import save_plot

        draw = {"matrix": plots.plot_colored_matrix, "graph": plots.plot_colored_graph}
        chosen = draw.get(picture, plots.plot_block_form) if edges is None else plots.plot_graphical_model
        save_plot(plot, lambda ax: chosen(space, ax=ax))
    if output is not None:
        symalg.formulas.save(space, output, format, versus=other, max_terms=limit)
    verification = symalg.verify(space, rng=seed) if verify else None
    comparison = other and _comparison(space, other)
    if json:
        checks = {"verification": [check._asdict() for check in verification.checks]} if verification else {}
        fields = _fields(space, limit) if edges is None else space.to_dict(limit)
        print_json(fields | checks | ({"versus": comparison} if comparison else {}))
    elif format is not None and printed_export:
        print(symalg.formulas.export(space, format, versus=other, max_terms=limit), end="")
    else:
        print(text_report(space, limit) if edges is None else space.export(max_terms=limit), end="")
        if comparison:
            second, join, meet = (
                "; ".join(comparison[key] or ["not computed for matrices"])
                for key in ("generators", "join", "meet")
            )
            print(f"\nAgainst {second}: {comparison['relation']}\njoin: {join}\nmeet: {meet}")
    if verification and not json:
        typer.echo(f"\n{verification}", err=printed_export)
    if verification and not verification.passed:
        raise typer.Exit(1)
