"""Convert the rows below a file's header to numbers."""

from __future__ import annotations

import re
from array import array
from dataclasses import dataclass

import numpy as np

from numeric.io.cells import Cell, NumberStyle, Row, as_name, detect_style, is_number, is_text, trimmed
from numeric.io.columns import Choice, Extract, choose_columns
from numeric.io.formats.text import TextFile, leading_rows
from numeric.io.formats.workbook import Sheet
from numeric.io.options import ReadOptions, option
from numeric.io.parsing.bulk import BulkReader
from numeric.io.parsing.layout import Layout, find_layout
from numeric.io.table import quoted
from symalg.errors import InputError

# From this size on, a library repays the time that it takes to load.
BULK_BYTES = 2_000_000

_SUMMARY = re.compile(r"((grand )?totals?|sum|summe|gesamt|mean|average|median|sd|std)\W*", re.IGNORECASE)


def _key(cell: Cell) -> str:
    # "None" and "-" are usual names of a control group, so fewer marks count as missing here.
    return "" if cell in ("NA", "NaN", "nan", "N/A", "n/a", "#N/A", "<NA>") else as_name(cell)


@dataclass(frozen=True)
class _Converter:
    """Turns one row into numbers, or says what is wrong with it."""

    layout: Layout
    choice: Choice
    places: list[int]
    by: int | None
    style: NumberStyle
    label: str

    def numbers(self, row: Row) -> list[float]:
        cells, layout = row.cells, self.layout
        if len(cells) < layout.width or any(cell != "" for cell in cells[layout.width :]):
            count = len(cells) if len(cells) < layout.width else len(trimmed(cells))
            advice = "mend it, and quote cells that contain the delimiter"
            if not any(map(is_number, cells)):
                advice = f"if it is a note below the table, use {option('skip_footer')}"
            elif row.line == layout.body[0].line:
                advice = f"if it is a title, use {option('skip', row.line)}"
            if len({len(other.cells) for other in layout.body}) == len(layout.body) > 1:
                advice = "for a triangular matrix, use --scatter N (in Python, scatter=N)"
            raise InputError(
                f"{self.label}: row {row.line} has {count} cells, but the table has {layout.width}; {advice}"
            )
        for j in layout.blanks:
            if cells[j] != "":
                raise InputError(
                    f"{self.label}, row {row.line}: cell {j + 1} holds {quoted(str(cells[j]))}, "
                    "but its column has no name and is empty above"
                )
        values = [self.style.read(cells[j]) for j in self.places]
        numbers = [value for value in values if value is not None]
        if len(numbers) < len(values):
            raise InputError(self._complaint(row, values.index(None)))
        return numbers

    def _complaint(self, row: Row, k: int) -> str:
        cell, name = row.cells[self.places[k]], self.choice.names[self.choice.used[k]]
        fault = f"{self.label}, row {row.line}, column {quoted(name)}: {quoted(str(cell))} is not a number"
        if is_number(cell):
            return f"{fault} with the decimal mark {self.style.decimal!r}; use {option('decimal')}"
        wordy = []
        for j, place in zip(self.choice.used, self.places, strict=True):
            cells = [other.cells[place] for other in self.layout.body if place < len(other.cells)]
            if sum(map(is_text, cells)) > sum(map(is_number, cells)):
                wordy.append(j)
        if self.choice.used[k] in wordy:
            split = ", or split the rows by it with --by (read_groups in Python)" * (self.by is None)
            return f"{fault}; {self.choice.without(wordy)}{split}"
        if _SUMMARY.fullmatch(str(cell)) or not any(map(is_number, row.cells)):
            return f"{fault}; remove the row, or if it ends the file use {option('skip_footer')}"
        return f"{fault}; mend it, or write NA and use {option('drop_missing', True)}"

    def refuse_summary(self, last: Row) -> None:
        """Refuse a last row that a label outside the variables marks as totals."""
        for j, cell in enumerate(last.cells):
            if _SUMMARY.fullmatch(str(cell)) and str(cell) != "SD":
                others = [row for row in self.layout.body if row.line != last.line]
                if not any(cell in row.cells[j : j + 1] for row in others):
                    raise InputError(
                        f"{self.label}: row {last.line} is labeled {quoted(str(cell))}, so it is no "
                        f"observation; leave it out with {option('skip_footer', 1)}"
                    )


def _convert(file: TextFile | Sheet, converter: _Converter) -> Extract:
    values, lines, keys = array("d"), array("q"), []
    for row in file.rows(converter.layout.body[0]):
        values.extend(converter.numbers(row))
        lines.append(row.line)
        if converter.by is not None:
            keys.append(_key(row.cells[converter.by]))
    converter.refuse_summary(row)
    table = np.frombuffer(values).reshape(len(lines), -1)
    return Extract(table, np.array(lines), keys or None, converter.choice, converter.label)


def _convert_in_bulk(file: TextFile, converter: _Converter) -> Extract | None:
    """Convert plain lines with a library, and the others one by one. None if a quoted cell spans lines."""
    layout, first = converter.layout, converter.layout.body[0]
    width = max(layout.width, len(first.cells))
    blanks = [*layout.blanks, *range(layout.width, width)]
    texts = blanks if converter.by is None else [*blanks, converter.by]
    reader = BulkReader(file.delimiter, converter.style.decimal, width, converter.places, texts)
    values = np.empty((reader.most_rows(file.content), len(converter.places)))
    lines, keys = [], []
    count, line, last = 0, first.line, first
    for piece in reader.read(file.content, first.offset):
        kept = piece.plain & (piece.texts[:, : len(blanks)] == "").all(axis=1)
        for i in np.flatnonzero(~kept).tolist():
            cells, end = file.split(int(piece.starts[i]))
            if file.content.count(b"\n", piece.starts[i], end):
                return None
            if any(cells):
                piece.values[i], kept[i] = converter.numbers(Row(line + i, cells)), True
                if converter.by is not None:
                    piece.texts[i, -1] = cells[converter.by]
        rows = np.flatnonzero(kept)
        if len(rows):
            values[count : count + len(rows)] = piece.values if kept.all() else piece.values[rows]
            lines.append(line + rows)
            last = Row(line + int(rows[-1]), file.split(int(piece.starts[rows[-1]]))[0])
        if converter.by is not None:
            known = {text: _key(text.strip()) for text in set(piece.texts[rows, -1])}
            keys += [known[text] for text in piece.texts[rows, -1]]
        count, line = count + len(rows), line + len(kept)
    converter.refuse_summary(last)
    return Extract(values[:count], np.concatenate(lines), keys or None, converter.choice, converter.label)


def extract_file(file: TextFile | Sheet, options: ReadOptions, by: str | None, label: str) -> Extract:
    """Return the chosen columns of a file. Raises `InputError` naming a cell that is not a number."""
    layout = find_layout(file, leading_rows(file.rows()), options, label)
    choice = choose_columns(layout.names, options, by, label)
    places = [layout.places[j] for j in choice.used]
    chosen = [Row(row.line, [row.cells[j] for j in places if j < len(row.cells)]) for row in layout.body]
    style = detect_style(chosen, file.delimiter, options.decimal, label)
    splitter = None if choice.by is None else layout.places[choice.by]
    converter = _Converter(layout, choice, places, splitter, style, label)
    if isinstance(file, TextFile) and len(file.content) >= BULK_BYTES:
        return _convert_in_bulk(file, converter) or _convert(file, converter)
    return _convert(file, converter)
