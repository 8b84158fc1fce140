"""Spreadsheets (xlsx, xls, xlsb, ods) as rows of cells."""

from __future__ import annotations

import io
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any
from xml.etree.ElementTree import ParseError

import numpy as np

from numeric.io.cells import Cell, Row, as_name, is_number, is_text
from numeric.io.formats.packing import check_unpacked
from numeric.io.formats.xlsx import Cells, cell_name, find_cells, sheet_parts
from numeric.io.options import ReadOptions, option
from numeric.io.table import listed, quoted
from symalg.errors import InputError, LimitError, SymalgWarning, import_extra

# calamine holds the whole rectangle around a sheet's cells. Past this area, it must not be nearly empty.
_AREA, _SPARSENESS = 3_000_000, 20
_XML_BYTES = 1 << 26


@dataclass(frozen=True)
class Sheet:
    """The rows of one sheet that are not empty. It offers what a `TextFile` offers.

    `repeated` has the positions of the columns in which a merged number was copied to further rows.
    """

    content: list[Row]
    delimiter: str | None = None
    repeated: frozenset[int] = frozenset()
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


@dataclass(frozen=True)
class _Loaded:
    """A sheet, whether it has a table of numbers, and why it cannot be read or should be doubted."""

    sheet: Sheet
    has_table: bool
    fault: str = ""
    doubt: str = ""


def _stray(cells: Cells) -> str | None:
    """Return the name of the farthest cell, if the rectangle around the cells is large and nearly empty."""
    rows, columns = cells.rows, cells.columns
    if not len(rows) or (np.ptp(rows) + 1) * (np.ptp(columns) + 1) <= max(_AREA, _SPARSENESS * len(rows)):
        return None
    i = ((np.abs(rows - np.median(rows)) + 1) * (np.abs(columns - np.median(columns)) + 1)).argmax()
    return cell_name(int(rows[i]), int(columns[i]))


def _spread_labels(rows: dict[int, Row], merged: list[tuple[tuple[int, int], tuple[int, int]]]) -> set[int]:
    """Give a merged cell to each of its rows, or to each name below it where those repeat.

    Returns the positions of the columns in which numbers were copied.
    """
    repeated = set()
    texts = {
        i: [cell for cell in rows[i].cells if cell != ""] for _, (end, _) in merged if (i := end + 1) in rows
    }
    for (top, left), (bottom, right) in sorted(merged):
        if top not in rows or not 0 <= (j := left - rows[top].shift) < len(rows[top].cells):
            continue
        value, span, below = rows[top].cells[j], slice(j, j + right - left + 1), texts.get(bottom + 1, [])
        heading = right > left and value != "" and len(set(below)) < len(below) and all(map(is_text, below))
        if heading and "" not in (names := rows[bottom + 1].cells[span]) and len(set(names)) == len(names):
            rows[bottom + 1].cells[span] = [f"{as_name(value)}_{name}" for name in names]
            rows[top].cells[j] = ""
            continue
        for i in range(top + 1, min(bottom, next(reversed(rows))) + 1):
            if i in rows and rows[i].cells[j] == "":
                rows[i].cells[j] = value
                repeated.update([j] * is_number(value))
    return repeated


def _load(book: Any, name: str, cells: Cells | None, hides_errors: bool) -> _Loaded:
    far = "lies far from the others; delete it, or copy the table to a new sheet"
    if cells is not None and (stray := _stray(cells)):
        return _Loaded(Sheet([]), len(set(cells.rows[cells.numbers])) > 2, f"the stray cell {stray} {far}")
    source = book.get_sheet_by_name(name)
    if not source.start:
        return _Loaded(Sheet([]), False)
    (top, left), area = source.start, source.height * source.width
    if cells is None and area > _AREA:
        start = source.to_python(nrows=1 + 200_000 // source.width)
        filled = [len(values) - values.count("") for values in start]
        if _SPARSENESS * sum(filled) < len(start) * source.width:
            has_table = (
                sum(any(is_number(_cell(value)) for value in values if value != "") for values in start) > 2
            )
            return _Loaded(Sheet([]), has_table, f"a stray cell near {cell_name(*source.end)} {far}")
    grid = source.to_python()
    if cells is not None:
        for i, j in zip(cells.rows[cells.errors] - top, cells.columns[cells.errors] - left, strict=True):
            with suppress(IndexError):
                grid[i][j] = "#N/A"
    rows = {
        i: Row(i + 1, list(map(_cell, values)), shift=left)
        for i, values in enumerate(grid, top)
        if values.count("") < len(values)
    }
    repeated = _spread_labels(rows, source.merged_cell_ranges or [])
    content = [row for row in rows.values() if any(cell != "" for cell in row.cells)]
    numeric = [row.line - 1 for row in content if any(map(is_number, row.cells))]
    doubt = ""
    if hides_errors and numeric:
        end = top + len(grid) if numeric[-1] == content[-1].line - 1 else numeric[-1]
        if gaps := [i + 1 for i in range(numeric[0], end) if i not in rows]:
            doubt = f"rows that are empty or hold only errors are left out ({len(gaps)}, from row {gaps[0]})"
    return _Loaded(Sheet(content, repeated=frozenset(repeated)), len(numeric) > 1, doubt=doubt)


def open_sheet(content: bytes, options: ReadOptions, label: str) -> Sheet:
    """Return the chosen sheet, or the only visible one with a table of numbers.

    Raises `InputError` if several have one, or the file is no workbook.
    """
    calamine = import_extra("python_calamine", "excel")
    try:
        parts, hides_errors = {}, True
        if content.startswith(b"PK"):
            archive = zipfile.ZipFile(io.BytesIO(content))
            check_unpacked(
                sum(member.file_size for member in archive.infolist()), len(content), label, _XML_BYTES
            )
            parts, hides_errors = sheet_parts(archive), "xl/workbook.bin" in archive.namelist()
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = list(book.sheet_names)
        hidden = [s.name for s in book.sheets_metadata if s.visible != calamine.SheetVisibleEnum.Visible]
        wanted = [
            name for name in names if (name not in hidden if options.sheet is None else name == options.sheet)
        ]
        sheets = {
            name: _load(
                book, name, find_cells(archive.read(parts[name])) if name in parts else None, hides_errors
            )
            for name in wanted
        }
    except (
        calamine.CalamineError,
        OSError,
        EOFError,
        RuntimeError,
        ParseError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise InputError(
            f"{label} cannot be read as a spreadsheet ({error}); if it is an archive, unpack it first"
        ) from error
    tables = [name for name, loaded in sheets.items() if loaded.has_table]
    if len(tables) > 1:
        raise InputError(f"{label} has numbers on the sheets {listed(tables)}; choose with {option('sheet')}")
    if options.sheet is None and hidden and not tables:
        raise InputError(
            f"{label} has no table of numbers on a visible sheet; a hidden one ({listed(hidden)}) is read "
            f"only if it is named with {option('sheet')}"
        )
    if not sheets:
        raise InputError(f"{label} has no sheet {quoted(str(options.sheet))}; it has {listed(names)}")
    name = (tables or wanted)[0]
    loaded = sheets[name]
    if loaded.fault:
        raise LimitError(f"{label}, sheet {quoted(name)}: {loaded.fault}")
    if loaded.doubt:
        warnings.warn(f"{label}, sheet {quoted(name)}: {loaded.doubt}", SymalgWarning, stacklevel=2)
    rows = [row for row in loaded.sheet.content if row.line > (options.skip or 0)]
    return replace(loaded.sheet, content=rows[: max(len(rows) - (options.skip_footer or 0), 0)])
