"""symalg table critical-values: exact critical values of the likelihood-ratio test."""

from typing import Annotated

import typer

from symalg.cli.options import TableOutput, group_argument, number_list
from symalg.cli.test import Alternative, Null


def command(
    null: Null,
    output: TableOutput,
    alternative: Alternative = None,
    p: Annotated[
        int | None, typer.Option("-p", help="Number of variables. Default: as many as the groups name.")
    ] = None,
    n: Annotated[
        list[str] | None,
        typer.Option(
            "--n",
            "-n",
            metavar="LIST",
            help="Degrees of freedom, as in 10,20,50 or 10:100:5: rows, less 1 if the mean is estimated. "
            "Default: 1 to 100 times the least.",
        ),
    ] = None,
    levels: Annotated[
        list[str] | None,
        typer.Option("--levels", "--level", metavar="LIST", help="Test levels. Default: 0.1,0.05,0.01."),
    ] = None,
) -> None:
    """Exact critical values for testing a symmetry, beside those of χ²."""
    from numeric.nulls.critical_values import LEVELS
    from numeric.symmetry.likelihood_ratio import critical_values

    sizes = number_list(n, "--n") if n else None
    wanted = number_list(levels, "--levels") if levels else LEVELS
    weaker = None if alternative is None else group_argument(alternative)
    output.write(critical_values(group_argument(null), weaker, n=sizes, levels=wanted, p=p))
