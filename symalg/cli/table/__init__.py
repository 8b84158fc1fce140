"""One module for each kind of `symalg table`, and the argument that the exact kinds share."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import typer

from symalg.cli.options import group_argument
from symalg.errors import InputError

if TYPE_CHECKING:
    from symalg.formulas.lookup_tables import Models


@dataclass(frozen=True)
class ModelOptions:
    """The models that a table covers."""

    models: Annotated[
        list[str] | None,
        typer.Argument(
            help='A number of variables, for the catalog; or groups and families such as "D3..D30".'
        ),
    ] = None
    p: Annotated[int | None, typer.Option("-p", help="The same as a number for MODELS.")] = None

    def chosen(self, default: int) -> Models:
        """Return the value for a `models` argument."""
        if self.models and self.p is not None:
            raise InputError("give MODELS or -p, not both")
        if not self.models:
            return default if self.p is None else self.p
        if len(self.models) == 1 and self.models[0].isdecimal() and len(self.models[0]) < 20:
            return int(self.models[0])
        return [text if ".." in text and "/" not in text else group_argument(text) for text in self.models]
