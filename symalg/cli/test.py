"""symalg test: the exact likelihood-ratio test of a symmetry."""

from __future__ import annotations

from typing import Annotated

import typer

from symalg.cli.data import DataOptions
from symalg.cli.options import Json, group_argument, print_json

Null = Annotated[
    str,
    typer.Option(
        "--null", metavar="G", help='The symmetry to test: "(1,3)(2,4)", C7, S4, or a file of generators.'
    ),
]
Alternative = Annotated[
    str | None,
    typer.Option("--alternative", metavar="H", help="A weaker symmetry to test against. Default: none."),
]


def command(data: DataOptions, null: Null, alternative: Alternative = None, json: Json = False) -> None:
    """Test a symmetry against a weaker one, with an exact p-value."""
    from numeric.symmetry.likelihood_ratio import likelihood_ratio_test

    weaker = None if alternative is None else group_argument(alternative)
    result = likelihood_ratio_test(data.samples(), group_argument(null), weaker)
    if json:
        print_json(result.to_dict())
    else:
        print(result)
