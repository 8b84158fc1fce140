"""symalg table measures."""

from typing import Annotated

import typer

from symalg.cli.options import TableOutput
from symalg.cli.table import ModelOptions


def command(
    models: ModelOptions,
    output: TableOutput,
    max_terms: Annotated[int, typer.Option(min=0, help="Expand factors of up to this many terms.")] = 100,
) -> None:
    """Invariant measures and their factors; by default for p = 4."""
    from symalg.formulas import measures_table

    output.write(measures_table(models.chosen(4), max_terms=max_terms))
