"""symalg table normalizers."""

from typing import Annotated

import typer

from symalg.cli.options import TableOutput, number_list
from symalg.cli.table import ModelOptions


def command(
    models: ModelOptions,
    output: TableOutput,
    delta: Annotated[
        list[str] | None,
        typer.Option(metavar="LIST", help="Values such as 3,4,10 or 2:10:0.5. Default: 2,3,4,5,10."),
    ] = None,
    scale: Annotated[float, typer.Option(help="D is this multiple of the identity.")] = 1.0,
) -> None:
    """Log normalizers of the prior over a grid of δ; by default for p = 4."""
    from symalg.formulas.lookup_tables import DELTAS, normalizers_table

    deltas = number_list(delta, "--delta") if delta else DELTAS
    output.write(normalizers_table(models.chosen(4), deltas=deltas, scale=scale))
