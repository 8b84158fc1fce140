"""Convert the rows below a file's header to numbers."""

from __future__ import annotations

import re
from array import array
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from numeric.io.cells import (
    NumberStyle,
    Row,
    as_key,
    as_name,
    detect_style,
    is_number,
    is_text,
    trimmed,
)
from numeric.io.columns import Choice, Extract, choose_columns
from numeric.io.formats.text import TextFile, leading_rows
from numeric.io.formats.workbook import Sheet
from numeric.io.options import MATRIX_ADVICE, ReadOptions, option
from numeric.io.parsing.bulk import BulkReader
from numeric.io.parsing.layout import Layout, find_layout
from numeric.io.screening.long_form import refuse_long_form
from numeric.io.screening.summaries import MOST_SUMMARIES, SUMMARY_LABEL
from numeric.io.table import quoted
from symalg.arrays import Array, Floats
from symalg.errors import InputError

# From this size on, a library repays the time that it takes to load.
BULK_BYTES = 2_000_000
_NOTED_ROWS = 2 * MOST_SUMMARIES


@dataclass(frozen=True)
class _Converter:
    """Turns one row into numbers, or says what is wrong with it."""

    layout: Layout
    choice: Choice
    places: list[int]
    keys: list[int]
    style: NumberStyle
    label: str

    def numbers(self, row: Row) -> list[float]:
        cells, layout = row.cells, self.layout
        if len(cells) < layout.width or any(cell != "" for cell in cells[layout.width :]):
            count = len(cells) if len(cells) < layout.width else len(trimmed(cells))
            advice = "mend it, and quote cells that contain the delimiter"
            if not any(map(is_number, cells)) or SUMMARY_LABEL.fullmatch(str(cells[0])):
                advice = f"if it is a note below the table, use {option('skip_footer')}"
            elif row.line == layout.body[0].line:
                advice = f"if it is a title, use {option('skip', row.line)}"
            if len({len(other.cells) for other in layout.body}) >= max(
                2, len(layout.body) - 2 * (layout.width > 2)
            ):
                advice = f"for a triangular matrix, {MATRIX_ADVICE}"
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
            if self.choice.long:
                return f"{fault}; --long takes the columns UNIT,VARIABLE,VALUE in that order"
            split = ", or split the rows by it with --by (read_groups in Python)" * (self.choice.by is None)
            return f"{fault}; {self.choice.without(wordy)}{split}"
        if SUMMARY_LABEL.fullmatch(str(cell)) or not any(map(is_number, row.cells)):
            return f"{fault}; remove the row, or if it ends the file use {option('skip_footer')}"
        return f"{fault}; mend it, or write NA and use {option('drop_missing', True)}"

    def extract(self, values: Floats, lines: Array, keys: list[list[str]], last: Iterable[Row]) -> Extract:
        """Return the converted table, given its last rows."""
        notes, others = {}, sorted(set(range(self.layout.width)) - set(self.places))
        for row in last:
            texts = [str(row.cells[j]) for j in others if is_text(row.cells[j])]
            notes[row.line] = next(filter(SUMMARY_LABEL.fullmatch, texts), texts[0] if texts else "")
        return Extract(values, lines, keys, self.choice, self.label, notes)


def _convert(file: TextFile | Sheet, converter: _Converter) -> Extract:
    values, lines = array("d"), array("q")
    keys: list[list[str]] = [[] for _ in converter.keys]
    last: deque[Row] = deque(maxlen=_NOTED_ROWS)
    for row in file.rows(converter.layout.body[0]):
        values.extend(converter.numbers(row))
        lines.append(row.line)
        last.append(row)
        for column, j in zip(keys, converter.keys, strict=True):
            column.append(as_key(row.cells[j]))
    return converter.extract(np.frombuffer(values).reshape(len(lines), -1), np.array(lines), keys, last)


def _convert_in_bulk(file: TextFile, converter: _Converter) -> Extract | None:
    """Convert plain lines with a library, and the others one by one. None if a quoted cell spans lines."""
    layout, first = converter.layout, converter.layout.body[0]
    width = max(layout.width, len(first.cells))
    blanks = [*layout.blanks, *range(layout.width, width)]
    reader = BulkReader(
        file.delimiter, converter.style.decimal, width, converter.places, blanks + converter.keys
    )
    values = np.empty((reader.most_rows(file.content), len(converter.places)))
    keys: list[list[str]] = [[] for _ in converter.keys]
    last: deque[tuple[int, int]] = deque(maxlen=_NOTED_ROWS)
    count, line, lines = 0, first.line, []
    for piece in reader.read(file.content, first.offset):
        kept = piece.plain & (piece.texts[:, : len(blanks)] == "").all(axis=1)
        for i in np.flatnonzero(~kept).tolist():
            cells, end = file.split(int(piece.starts[i]))
            if file.content.count(b"\n", piece.starts[i], end):
                return None
            if any(cells):
                piece.values[i], kept[i] = converter.numbers(Row(line + i, cells)), True
                piece.texts[i, len(blanks) :] = [cells[j] for j in converter.keys]
        rows = np.flatnonzero(kept)
        values[count : count + len(rows)] = piece.values if kept.all() else piece.values[rows]
        lines.append(line + rows)
        last.extend((line + i, int(piece.starts[i])) for i in rows[-_NOTED_ROWS:].tolist())
        for column, texts in zip(keys, piece.texts[rows, len(blanks) :].T, strict=True):
            known = {text: as_key(text.strip()) for text in set(texts)}
            column.extend(map(known.__getitem__, texts))
        count, line = count + len(rows), line + len(kept)
    ending = (Row(line, file.split(offset)[0]) for line, offset in last)
    return converter.extract(values[:count], np.concatenate(lines), keys, ending)


def _choose(layout: Layout, options: ReadOptions, by: str | None, label: str) -> Choice:
    choice = choose_columns(layout.names, options, by, label)
    if not layout.labeled or options.columns is not None or options.long is not None or len(choice.used) < 2:
        return choice
    # The row names stay a column, so that --columns and --by count the same with and without each other.
    names = choice.names if by is not None else ["row names", *choice.names[:-1]]
    return replace(choice, names=names, used=[j for j in choice.used if j])


def _refuse_labels(file: TextFile | Sheet, converter: _Converter, chosen: bool) -> None:
    """Say what a table with labels among its variables is, if the labels tell, before a cell is blamed."""
    layout, choice, label = converter.layout, converter.choice, converter.label
    wordy = {j for row in layout.body[:3] for j, cell in enumerate(row.cells) if is_text(cell)}
    texts = [j for j in converter.places if j in wordy]
    merged = [j for j in converter.places if isinstance(file, Sheet) and j in file.repeated]
    for j in texts[:1]:
        labels = {as_name(row.cells[j]) for row in layout.body if row.cells[j:]}
        if len(labels & set(choice.names)) >= max(2, len(layout.body) - 4) or (
            len(layout.body) < len(choice.names) + 2 and {"SD", "1"} <= {*labels, *choice.names}
        ):
            raise InputError(f"{label} looks like a matrix with labeled rows; {MATRIX_ADVICE}")
    if (texts or merged) and not chosen:
        rows = [
            row.cells
            for row in leading_rows(file.rows(layout.body[0]), 300_000)
            if row.cells[layout.width - 1 :]
        ]
        refuse_long_form(
            [np.array([row[j] for row in rows], dtype=object) for j in converter.places], choice, label
        )
    for j in merged[:1]:
        k = layout.places.index(j)
        raise InputError(
            f"{label}: column {quoted(choice.names[k])} has numbers in merged cells, as a label has; unmerge "
            f"them, {choice.without([k])}, or split the rows by it with --by (read_groups in Python)"
        )


def _factors(file: TextFile, converter: _Converter) -> list[int]:
    """Return the columns of whole numbers in quotes beside numbers without them, as R writes a factor."""
    choice, body = converter.choice, converter.layout.body[:60]
    text = file.content[body[0].offset : body[-1].offset]
    if b'"' not in text:
        return []
    # An apostrophe is no quote, so it stays in its cell.
    lines = TextFile(text.replace(b'"', b"'"), file.delimiter).rows()
    rows = [row.cells for row in lines if len(row.cells) == len(body[0].cells)]
    columns = ["".join(str(cells[j]) for cells in rows).replace("NA", "") for j in converter.places]
    factors = [k for k, cells in zip(choice.used, columns, strict=True) if re.fullmatch("('[0-9]+')+", cells)]
    return factors if any("'" not in cells for cells in columns) else []


def extract_file(file: TextFile | Sheet, options: ReadOptions, by: str | None, label: str) -> Extract:
    """Return the chosen columns of a file. Raises `InputError` naming a cell that is not a number."""
    layout = find_layout(file, leading_rows(file.rows()), options, label)
    choice = _choose(layout, options, by, label)
    places, keys = ([layout.places[j] for j in columns] for columns in (choice.used, choice.keys))
    chosen = [Row(row.line, [row.cells[j] for j in places if j < len(row.cells)]) for row in layout.body]
    style = detect_style(chosen, file.delimiter, options.decimal, label)
    converter = _Converter(layout, choice, places, keys, style, label)
    _refuse_labels(file, converter, options.columns is not None or options.long is not None)
    if not isinstance(file, TextFile):
        return _convert(file, converter)
    bulk = _convert_in_bulk(file, converter) if len(file.content) >= BULK_BYTES else None
    return replace(bulk or _convert(file, converter), factors=_factors(file, converter))
