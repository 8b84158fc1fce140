"""Spreadsheets (xlsx, xls, xlsb, ods) as rows of cells."""

from __future__ import annotations

import io
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from numeric.io.cells import Cell, Row, is_number
from numeric.io.options import ReadOptions, option
from numeric.io.table import listed, quoted
from symalg.errors import InputError, import_extra


@dataclass(frozen=True)
class Sheet:
    """The rows of one sheet that are not empty. It offers what a `TextFile` offers."""

    content: list[Row]
    delimiter: None = None
    guessed_encoding: bool = False

    def rows(self, first: Row | None = None) -> Iterator[Row]:
        """Yield the rows, from `first` or from the start."""
        return (row for row in self.content if first is None or row.line >= first.line)

    def comment_above(self, row: Row) -> None:
        """Return None: a sheet has no comment lines."""


def holds_workbook(content: bytes) -> bool:
    """Tell whether `content` is in one of the two containers that spreadsheets use."""
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def _cell(value: object) -> Cell:
    # Dates and truth values stay text, so that they are never taken for measurements.
    return (
        float(value) if isinstance(value, int | float) and not isinstance(value, bool) else str(value).strip()
    )


def _rows(sheet: Any) -> list[Row]:
    first_line = sheet.start[0] + 1 if sheet.start else 1
    rows = (Row(line, list(map(_cell, values))) for line, values in enumerate(sheet.to_python(), first_line))
    return [row for row in rows if any(cell != "" for cell in row.cells)]


def open_sheet(content: bytes, options: ReadOptions, label: str) -> Sheet:
    """Return the chosen sheet, or the only one with a table of numbers.

    Raises `InputError` if several have one, or the file is no workbook.
    """
    calamine = import_extra("python_calamine", "excel")
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = list(book.sheet_names)
        wanted = [name for name in names if options.sheet in (None, name)]
        sheets = {name: _rows(book.get_sheet_by_name(name)) for name in wanted}
    except (calamine.CalamineError, OSError) as error:
        raise InputError(
            f"{label} cannot be read as a spreadsheet ({error}); if it is an archive, unpack it first"
        ) from error
    if not sheets:
        raise InputError(f"{label} has no sheet {quoted(str(options.sheet))}; it has {listed(names)}")
    tables = [
        name for name, rows in sheets.items() if sum(any(map(is_number, row.cells)) for row in rows[:200]) > 1
    ]
    if len(tables) > 1:
        raise InputError(f"{label} has numbers on the sheets {listed(tables)}; choose with {option('sheet')}")
    rows = [row for row in sheets[(tables or wanted)[0]] if row.line > (options.skip or 0)]
    return Sheet(rows[: max(len(rows) - options.skip_footer, 0)])
