"""symalg table lattice-critical-values: exact critical values for a lattice or DAG model."""

from typing import Annotated

import typer

from symalg.cli.lattice import ModelOptions
from symalg.cli.options import TableOutput, number_list, whole_numbers


def command(
    given: ModelOptions,
    output: TableOutput,
    p: Annotated[
        int | None,
        typer.Option("-p", min=1, help="Number of variables. Default: as many as the models name."),
    ] = None,
    rows: Annotated[
        list[str] | None,
        typer.Option(
            metavar="LIST", help="Numbers of rows, as in 10,20,50. Default: 1 to 100 times the least."
        ),
    ] = None,
    levels: Annotated[
        list[str] | None,
        typer.Option("--levels", "--level", metavar="LIST", help="Test levels. Default: 0.1,0.05,0.01."),
    ] = None,
    d: Annotated[int, typer.Option("-d", help="1 for real data, 2 for complex, 4 for quaternionic.")] = 1,
    zero_mean: Annotated[
        bool, typer.Option("--zero-mean", help="The mean is known to be 0: n = rows.")
    ] = False,
) -> None:
    """Exact critical values for testing a lattice or DAG, beside those of χ²."""
    from numeric.lattice.likelihood_ratio import critical_values
    from numeric.nulls.critical_values import LEVELS
    from symalg.lattices.notation import infer_variables

    text = given.text()
    variables = infer_variables([text, ";".join(given.alternative or ())], p)
    counts = whole_numbers(rows or (), "--rows")
    table = critical_values(
        *given.models(text, variables),
        rows=counts or None,
        levels=number_list(levels, "--levels") if levels else LEVELS,
        d=d,
        zero_mean=zero_mean,
    )
    output.write(table)
