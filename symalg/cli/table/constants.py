"""symalg table constants."""

from symalg.cli.options import TableOutput
from symalg.cli.table import ModelOptions


def command(models: ModelOptions, output: TableOutput) -> None:
    """Structure constants (k, d, r); by default for p = 4."""
    from symalg.formulas import constants_table

    output.write(constants_table(models.chosen(4)))
