"""The chosen columns of a data frame or an array, without importing pandas or polars."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from numeric.io.arrays import real_array
from numeric.io.cells import Cell, as_name
from numeric.io.columns import Choice, Extract, choose_columns
from numeric.io.options import ReadOptions, option
from numeric.io.parsing.layout import UNNAMED, holds_row_names
from numeric.io.table import DataTable, quoted
from symalg.arrays import Floats
from symalg.errors import InputError


def frame_columns(source: Any) -> tuple[list[str], list[Any]] | None:
    """Return the names and columns of a frame, a dict of columns or a record array; else None."""
    if hasattr(source, "collect_schema") and hasattr(source, "collect"):
        source = source.collect()
    if hasattr(source, "get_columns"):
        return list(source.columns), source.get_columns()
    if isinstance(source, Mapping) or (hasattr(source, "columns") and hasattr(source, "items")):
        pairs = list(source.items())
        return [str(name) for name, _ in pairs], [column for _, column in pairs]
    if isinstance(source, np.ndarray) and source.dtype.names:
        return list(source.dtype.names), [source[name] for name in source.dtype.names]
    return None


def cells_of(column: Any) -> list[Cell]:
    """Return the entries of a column as cells, with "" for missing ones."""

    def cell(value: Any) -> Cell:
        if value is None or type(value).__name__ in ("NAType", "NaTType") or value != value:
            return ""
        return value if isinstance(value, float) else str(value)

    return [cell(value) for value in np.asarray(column, dtype=object).tolist()]


def _holds_numbers(column: Any) -> bool:
    if str(getattr(column, "dtype", "")) == "category":
        return False
    values = np.asarray(column)
    if values.dtype.kind != "O":
        return values.dtype.kind in "iufc"
    return all(
        (hasattr(value, "__float__") and not isinstance(value, bool)) or cells_of([value]) == [""]
        for value in values
    )


def _numbers(columns: list[Any], choice: Choice, label: str) -> Floats:
    others = [j for j in choice.used if not _holds_numbers(columns[j])]
    if others:
        cells, values = cells_of(columns[others[0]]), np.asarray(columns[others[0]], dtype=object)
        i = next((i for i, value in enumerate(values) if isinstance(value, str)), 0)
        raise InputError(
            f"{label}: column {quoted(choice.names[others[0]])} holds text, dates or categories, not numbers "
            f"(row {i + 1} has {quoted(str(cells[i]))}); convert it, {choice.without(others)}, "
            "or split the rows by it with read_groups"
        )
    arrays = []
    for j in choice.used:
        column = columns[j]
        if np.asarray(column).dtype.kind == "O":
            column = [None if cell == "" else v for cell, v in zip(cells_of(column), column, strict=True)]
        arrays.append(real_array(column, f"{label}, column {quoted(choice.names[j])}"))
    return np.column_stack(arrays)


def _extract(values: Floats, splitter: Any, choice: Choice, label: str) -> Extract:
    keys = None if splitter is None else [as_name(cell) for cell in cells_of(splitter)]
    return Extract(values, np.arange(1, len(values) + 1), keys, choice, label)


def extract_frame(
    names: list[str], columns: list[Any], options: ReadOptions, by: str | None, label: str
) -> Extract:
    """Return the chosen columns of a frame. Raises `InputError` for one that does not hold numbers."""
    if any(
        np.ndim(np.asarray(column, dtype=object) if isinstance(column, list) else column) != 1
        for column in columns
    ):
        raise InputError(f"{label}: each column must be a flat sequence of values")
    lengths = set(map(len, columns))
    if len(lengths) != 1 or 0 in lengths:
        raise InputError(
            f"{label}: the columns differ in length" if len(lengths) > 1 else f"{label} is empty"
        )
    row_names = options.row_names
    if row_names is None and names[0] in UNNAMED:
        row_names = holds_row_names(cells_of(columns[0]))
        if not row_names:
            raise InputError(
                f"{label}: the first column has no name; if it labels the rows, use "
                f"{option('row_names', True)}; if it is a variable, row_names=False"
            )
    if row_names:
        names, columns = names[1:], columns[1:]
    choice = choose_columns(names, options, by, label)
    return _extract(
        _numbers(columns, choice, label), None if choice.by is None else columns[choice.by], choice, label
    )


def extract_array(source: object, options: ReadOptions, by: str | None, label: str) -> Extract:
    """Return the chosen columns of a two-dimensional array or a `DataTable`."""
    values = real_array(source.values if isinstance(source, DataTable) else source, label)
    if values.ndim != 2 or not values.size:
        advice = "; for one variable, reshape it to (rows, 1)" * (values.ndim == 1 and values.size > 0)
        raise InputError(
            f"{label} must have rows (observations) and columns, but its shape is {values.shape}{advice}"
        )
    names = list(source.names) if isinstance(source, DataTable) else [""] * values.shape[1]
    if len(names) != values.shape[1]:
        raise InputError(f"{label} has {values.shape[1]} columns, but {len(names)} names")
    if options.row_names:
        names, values = names[1:], values[:, 1:]
    choice = choose_columns(names, options, by, label)
    chosen = values if choice.used == list(range(len(names))) else values[:, choice.used]
    return _extract(chosen, None if choice.by is None else values[:, choice.by], choice, label)
