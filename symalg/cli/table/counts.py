"""symalg table counts."""

from __future__ import annotations

from symalg.cli.options import TableOutput
from symalg.cli.table import ModelOptions


def command(models: ModelOptions, output: TableOutput) -> None:
    """Numbers of colorings up to p = 10, or sizes of the models of a family."""
    from symalg.formulas import counts_table

    output.write(counts_table(models.chosen(10)))
