"""The one reader behind every command: tables, tables split into groups, and symmetric matrices."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from numeric.io.arrays import holds_array, load_array, read_bytes, source_label
from numeric.io.cells import as_name
from numeric.io.columns import Extract, choose_columns, usable_rows
from numeric.io.examples import EXAMPLES, example_path
from numeric.io.formats.text import TextFile, open_text
from numeric.io.formats.workbook import Sheet, holds_workbook, open_sheet
from numeric.io.frames import cells_of, extract_array, extract_frame, frame_columns
from numeric.io.matrices import check_symmetric
from numeric.io.options import ReadOptions, option
from numeric.io.parsing.body import extract_file
from numeric.io.parsing.matrix_layout import labeled_matrix, parse_matrix
from numeric.io.suspects import check_identifiers, warn_of_totals
from numeric.io.table import DataTable, default_names, listed, quoted
from symalg.errors import InputError, SymalgWarning


def _open(source: Any, options: ReadOptions) -> tuple[Any, str]:
    """Return a text file, a sheet, an array or a frame, and its name in messages."""
    if isinstance(source, str | os.PathLike):
        label = options.label or source_label(source)
        path = example_path(source) or source
        if isinstance(path, str) and path.isalpha() and not os.path.exists(path):
            raise InputError(
                f"there is no file or example {quoted(path)}; the examples are {listed(EXAMPLES)}"
            )
        content = read_bytes(path)
    elif hasattr(source, "read") and not hasattr(source, "columns"):
        label, content = options.label or str(getattr(source, "name", "the data")), source.read()
        content = content.encode() if isinstance(content, str) else content
    else:
        return source, options.label or (source.label if isinstance(source, DataTable) else "the data")
    if holds_array(content):
        return load_array(content, label, options.sheet), label
    if holds_workbook(content):
        return open_sheet(content, options, label), label
    if options.sheet is not None:
        raise InputError(f"{label} is not a workbook, so it has no sheet {quoted(str(options.sheet))}")
    return open_text(content, options, label), label


def _warn_of_encoding(source: object, names: Iterable[str], label: str) -> None:
    name = next((name for name in names if not name.isascii()), None)
    if isinstance(source, TextFile) and source.guessed_encoding and name:
        warnings.warn(
            f"{label} is not UTF-8 and is read as Windows-1252; if the name {quoted(name)} looks wrong, "
            f"use {option('encoding')}",
            SymalgWarning,
            stacklevel=2,
        )


def _refuse_line_options(options: ReadOptions, label: str) -> None:
    if options.skip or options.skip_footer or options.header:
        raise InputError(f"{label} is an array or a frame: --skip, --skip-footer and --header do not apply")


def _extract(source: Any, options: ReadOptions, by: str | None) -> Extract:
    source, label = _open(source, options)
    if isinstance(source, TextFile | Sheet):
        extract = extract_file(source, options, by, label)
        check_identifiers(extract, options)
        warn_of_totals(extract)
        _warn_of_encoding(source, [*extract.table().names, *set(extract.keys or ())], label)
        return usable_rows(extract, options)
    _refuse_line_options(options, label)
    if frame := frame_columns(source):
        extract = extract_frame(*frame, options, by, label)
        check_identifiers(extract, options)
    else:
        extract = extract_array(source, options, by, label)
    return usable_rows(extract, options)


def read_table(source: Any, **options: Any) -> DataTable:
    """Return the numbers and column names in a file, an array or a pandas or polars frame.

    A file is CSV or other delimited text, a spreadsheet, .npy or .npz, whatever its name ends with. It is
    given as a path, an open file, "-" for standard input, or the name of an example. Its encoding,
    delimiter, decimal mark, title, header and row names are detected. These keywords decide instead:

    - `columns`: the columns to use, as a list of names, or text such as "a,b,5-8" that counts from 1;
    - `header`, `row_names`: whether the first row, or the first column, holds names;
    - `drop_missing`: leave out incomplete rows, with a warning; `keep_missing`: keep them, with NaN;
    - `delimiter`, `decimal`, `encoding`, and `sheet` for a workbook or a .npz file;
    - `skip`, `skip_footer`: the numbers of lines above and below the table;
    - `label`: what messages and results call the table.

    Raises `InputError`, naming the row, the column and the keyword that settles it, for a missing value,
    text, a column of IDs, and a file that can be read in two ways.

    >>> read_table("frets", columns=["l1", "l2"]).values[0]
    array([191., 179.])
    """
    return _extract(source, ReadOptions(**options), None).table()


def read_groups(source: Any, by: str, **options: Any) -> dict[str, DataTable]:
    """Return one table for each value of the column `by`, in the order in which the values first appear.

    Takes the sources and keywords of `read_table`, and fails as it does. Warns of values that differ
    only in case.

    >>> groups = read_groups({"sex": ["f", "m", "f"], "height": [1.6, 1.8, 1.7]}, "sex")
    >>> {value: len(table.values) for value, table in groups.items()}
    {'f': 2, 'm': 1}
    """
    extract = _extract(source, ReadOptions(**options), by)
    members: dict[str, list[int]] = {}
    for i, key in enumerate(extract.keys or ()):
        members.setdefault(key, []).append(i)
    spellings: dict[str, str] = {}
    for key, rows in members.items():
        if (other := spellings.setdefault(key.casefold().rstrip("."), key)) != key:
            warnings.warn(
                f"{extract.label}: {quoted(key)} in row {extract.lines[rows[0]]} and {quoted(other)} "
                "are taken as different samples",
                SymalgWarning,
                stacklevel=2,
            )
    names = extract.table().names
    return {key: DataTable(extract.values[rows], names, key) for key, rows in members.items()}


def _matrix_in_memory(source: Any, options: ReadOptions, label: str) -> DataTable:
    _refuse_line_options(options, label)
    rows: list[str] = []
    if frame := frame_columns(source):
        names, columns = frame
        if columns and len(columns) == len(columns[0]) + 1:
            names, rows, columns = names[1:], list(map(as_name, cells_of(columns[0]))), columns[1:]
        elif hasattr(source, "index"):
            rows = list(map(str, source.index))
        table = extract_frame(names, columns, ReadOptions(), None, label).table()
    else:
        table = extract_array(source, ReadOptions(), None, label).table()
        names = list(table.names)
    if len(table.values) != len(names):
        raise InputError(f"{label} must be a square matrix, but its shape is {table.values.shape}")
    return labeled_matrix(table.values, names, rows, label)


def _positions(table: DataTable, names: tuple[str, ...]) -> list[int]:
    """Return where each of the data's variables stands in a second matrix."""
    for key in (str, lambda name: re.sub(r"[\s._-]+", "", as_name(name).casefold())):
        labels, wanted = list(map(key, table.names)), list(map(key, names))
        if table.named and len(set(wanted)) == len(names) and all(labels.count(name) == 1 for name in wanted):
            return list(map(labels.index, wanted))
    if len(names) != len(table.names):
        raise InputError(
            f"{table.label} has {len(table.names)} rows, but the data have {len(names)} variables"
        )
    if table.named and names != default_names(len(names)):
        mismatch = f"{table.label} is labeled {listed(table.names)}, but the data have {listed(names)}"
        if set(names) & set(table.names):
            raise InputError(mismatch)
        if not all(re.fullmatch(rf"[VX]{j}", name) for j, name in enumerate(table.names, 1)):
            warnings.warn(f"{mismatch}; they are matched by position", SymalgWarning, stacklevel=2)
    return list(range(len(names)))


def read_matrix(source: Any, *, names: Sequence[str] | None = None, **options: Any) -> DataTable:
    """Return the symmetric matrix in a file, an array or a frame: full or one triangle, labeled or not.

    Takes the sources and keywords of `read_table`; `columns` picks rows and columns alike. With `names`,
    a labeled matrix is put in their order. Raises `InputError` if it is not square, complete and symmetric.

    >>> read_matrix("marks", columns="algebra,analysis").values.round()
    array([[ 9821.,  9754.],
           [ 9754., 19173.]])
    """
    settings = ReadOptions(**options)
    source, label = _open(source, settings)
    if isinstance(source, TextFile | Sheet):
        table = parse_matrix(source, settings, label)
        _warn_of_encoding(source, table.names, label)
    else:
        table = _matrix_in_memory(source, settings, label)

    def part(table: DataTable, used: list[int]) -> DataTable:
        return DataTable(table.values[np.ix_(used, used)], tuple(table.names[j] for j in used), label)

    table = part(table, choose_columns(table.names, settings, None, label).used)
    table = DataTable(check_symmetric(table.values, label), table.names, label)
    if names is None:
        return table
    return DataTable(part(table, _positions(table, tuple(names))).values, tuple(names), label)
