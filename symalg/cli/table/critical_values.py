"""symalg table critical-values: exact critical values of the likelihood-ratio test."""

from __future__ import annotations

from typing import Annotated

import typer

from symalg.cli.options import TableOutput
from symalg.cli.test import Alternative, Null
from symalg.errors import InputError


def _numbers(texts: list[str], option: str) -> list[float]:
    try:
        return [float(word) for text in texts for word in text.replace(",", " ").split() or [""]]
    except ValueError:
        raise InputError(f"{option} takes numbers separated by commas, not {','.join(texts)!r}") from None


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
            help="Degrees of freedom, as in 10,20,50: rows, less 1 if the mean is estimated. "
            "Default: 1 to 100 times the least.",
        ),
    ] = None,
    levels: Annotated[
        list[str] | None,
        typer.Option("--levels", "--level", metavar="LIST", help="Test levels. Default: 0.1,0.05,0.01."),
    ] = None,
) -> None:
    """Exact critical values for testing a symmetry, beside those of χ²."""
    from numeric.symmetry.likelihood_ratio import LEVELS, critical_values

    sizes = _numbers(n, "--n") if n else None
    wanted = _numbers(levels, "--levels") if levels else LEVELS
    output.write(critical_values(null, alternative, n=sizes, levels=wanted, p=p))
