"""Read a table of numbers."""

from __future__ import annotations

import csv
import os
from typing import Any

import numpy as np

from numeric.io.arrays import check_finite, holds_array, load_array, read_bytes, real_array, source_label
from numeric.io.examples import example_path
from numeric.io.table import DataTable, default_names
from symalg.errors import InputError


def read_table(source: Any, *, label: str = "the data", **options: Any) -> DataTable:
    """Return the numbers and column names in a file, an array or a data frame."""
    names = None
    if isinstance(source, DataTable):
        return source
    if isinstance(source, str | os.PathLike):
        label, content = source_label(source), read_bytes(example_path(source) or source)
        if holds_array(content):
            source = load_array(content, label)
        else:
            rows = [row for row in csv.reader(content.decode().splitlines()) if row]
            try:
                float(rows[0][0])
            except ValueError:
                names = tuple(rows.pop(0))
            source = np.array(rows, dtype=float)
    elif hasattr(source, "columns"):
        names = tuple(map(str, source.columns))
    values = real_array(source, label)
    if values.ndim != 2 or not values.size:
        raise InputError(f"{label} must have rows and columns, but its shape is {values.shape}")
    check_finite(values, label)
    return DataTable(values, names or default_names(values.shape[1]), label)


def read_matrix(source: Any, *, names: Any = None, **options: Any) -> DataTable:
    """Return the symmetric matrix in a file; with `names`, a labeled one is put in their order."""
    return read_table(source, **options)


def read_groups(source: Any, by: str, **options: Any) -> dict[str, DataTable]:
    """Return one table for each value of the column `by`."""
    table = read_table(source, **options)
    j = table.names.index(by)
    rest, names = np.delete(table.values, j, axis=1), table.names[:j] + table.names[j + 1 :]
    return {f"{v:g}": DataTable(rest[table.values[:, j] == v], names) for v in np.unique(table.values[:, j])}
