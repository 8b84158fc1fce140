"""The DATA argument and the reader's options, which every command that reads a file shares."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Annotated, Any

import typer

from symalg.errors import InputError

if TYPE_CHECKING:
    from numeric.io import DataTable, Sample
    from symalg.files import PathLike

KeepMissing = Annotated[
    bool, typer.Option("--keep-missing", help="Use incomplete rows too, taking values as missing at random.")
]


@dataclass(frozen=True, kw_only=True)
class ReaderOptions:
    """How a table is read. Each option is needed only where the file does not settle the matter."""

    columns: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="Use only these columns: names, numbers or ranges, as in a,b,5-8."),
    ] = None
    header: Annotated[
        bool | None, typer.Option("--header/--no-header", help="Whether the first row holds names.")
    ] = None
    row_names: Annotated[
        bool | None,
        typer.Option("--row-names/--no-row-names", help="Whether the first column labels the rows."),
    ] = None
    drop_missing: Annotated[
        bool, typer.Option("--drop-missing", help="Leave out the rows that have a missing value.")
    ] = False
    delimiter: Annotated[
        str | None, typer.Option(metavar="CHAR", help="What separates cells: a character, tab or space.")
    ] = None
    decimal: Annotated[str | None, typer.Option(metavar="CHAR", help="The decimal mark: . or ,")] = None
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="The text's encoding, such as cp1252.")
    ] = None
    skip: Annotated[int | None, typer.Option(min=0, metavar="N", help="Number of lines above the table.")] = (
        None
    )
    skip_footer: Annotated[int, typer.Option(min=0, metavar="N", help="Number of lines below the table.")] = 0
    sheet: Annotated[
        str | None, typer.Option(metavar="NAME", help="The sheet of a workbook, or array of a .npz file.")
    ] = None

    def keywords(self) -> dict[str, Any]:
        """Return the options as keywords of `read_table`."""
        return {field.name: getattr(self, field.name) for field in fields(ReaderOptions)}

    def read(self, path: PathLike) -> DataTable:
        """Return the table in a file, or in standard input if `path` is "-"."""
        from numeric.io import read_table

        return read_table(path, **self.keywords())


def _count(text: str) -> int:
    """Read a whole number, which may be written as 1e9."""
    with suppress(ValueError):
        if float(text).is_integer():
            return int(float(text))
    raise typer.BadParameter(f"give the degrees of freedom, a whole number such as 24, not {text!r}")


@dataclass(frozen=True, kw_only=True)
class _SampleOptions:
    data: Annotated[
        str,
        typer.Argument(
            metavar="DATA",
            help="A CSV, text, Excel or .npy file with one observation in each row, - for standard input, "
            "or an example: frets, marks.",
        ),
    ]
    zero_mean: Annotated[
        bool, typer.Option("--zero-mean", help="The mean is known to be 0: do not center, n = rows.")
    ] = False
    scatter: Annotated[
        int | None,
        typer.Option(metavar="N", parser=_count, help="DATA holds the scatter matrix U, and n = N."),
    ] = None
    by: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Split the rows into samples by this column.")
    ] = None


@dataclass(frozen=True, kw_only=True)
class DataOptions(ReaderOptions, _SampleOptions):
    """The DATA argument, and what it holds."""

    def samples(self, keep_missing: bool | None = None) -> tuple[Sample, ...]:
        """Return the sample in DATA, or with --by one for each value of that column.

        A command that offers --keep-missing passes its value.
        """
        from numeric.io import as_samples, read_groups
        from numeric.io.examples import is_scatter_example
        from numeric.io.sources import load_sample

        options = self.keywords() | {"keep_missing": keep_missing}
        if self.by is None:
            return (load_sample(self.data, self.zero_mean, self.scatter, **options),)
        if self.scatter is not None or is_scatter_example(self.data):
            raise InputError("--by splits rows, so it cannot be used with --scatter or a scatter matrix")
        groups = read_groups(self.data, self.by, **options)
        return as_samples(groups, zero_mean=self.zero_mean, keep_missing=keep_missing)

    def sample(self) -> Sample:
        """Return the sample in DATA, for a command that takes only one."""
        samples = self.samples()
        if len(samples) > 1:
            raise InputError(f"this command takes one sample, but --by {self.by} makes {len(samples)}")
        return samples[0]

    def matrix(self, path: PathLike, names: Sequence[str]) -> DataTable:
        """Return the symmetric matrix in a second file, such as a prior's scale, ordered as `names`."""
        from numeric.io import read_matrix

        return read_matrix(path, names=names, encoding=self.encoding, decimal=self.decimal)
