"""Spreadsheets, NumPy's files and data frames."""

import datetime
import decimal

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest

from numeric.io import read_array, read_groups, read_matrix, read_table
from symalg.errors import InputError, LimitError

VALUES = [[1.5, 2], [4, 0.1], [-7, 1e-30]]


def workbook(folder, edit=lambda book: None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    edit(book)
    book.save(folder / "book.xlsx")
    return folder / "book.xlsx"


def test_a_sheet_with_title_margin_and_notes(tmp_path):
    rows = [
        [],
        [None, "Heads"],
        [],
        [None, "a", "b"],
        [None, "1,5", 2],
        *([None, *row] for row in VALUES[1:]),
    ]
    table = read_table(workbook(tmp_path, notes=[["Measured in", 1921]], data=rows))
    assert (table.names, table.values.tolist()) == (("a", "b"), VALUES)


def test_several_sheets_need_a_choice(tmp_path):
    path = workbook(tmp_path, rows=VALUES, matrix=[[None, "a", "b"], ["a", 2], ["b", 1, 3]])
    with pytest.raises(InputError, match=r"sheets 'rows', 'matrix'.*--sheet"):
        read_table(path)
    with pytest.raises(InputError, match="no sheet 'x'"):
        read_table(path, sheet="x")
    assert read_table(path, sheet="rows").values.tolist() == VALUES
    assert read_matrix(path, sheet="matrix").values.tolist() == [[2, 1], [1, 3]]


@pytest.mark.parametrize(
    ("cell", "message"),
    [(datetime.date(2024, 1, 5), "'2024-01-05' is not"), (True, "'True' is not"), ("=1+1", "missing value")],
)
def test_cells_are_not_retyped(cell, message, tmp_path):
    with pytest.raises(InputError, match=message) as error:
        read_table(workbook(tmp_path, data=[[], ["a", "b"], *VALUES, [1, cell]]))
    assert "row 6, column 'b'" in str(error.value)


def test_a_row_of_errors_is_missing(tmp_path):
    for rows, line in (([["a", "b"], ["#N/A", "#DIV/0!"], *VALUES], 2), ([*VALUES, ["#REF!"] * 2], 4)):
        with pytest.raises(InputError, match=f"missing value in row {line}.*1 of 4 rows"):
            read_table(workbook(tmp_path, data=rows))


def test_hidden_sheets_are_read_only_by_name(tmp_path):
    def hide(book):
        book["old"].sheet_state = "hidden"

    assert read_table(workbook(tmp_path, hide, new=VALUES, old=VALUES[1:])).values.tolist() == VALUES
    path = workbook(tmp_path, hide, new=[["empty"]], old=VALUES)
    with pytest.raises(InputError, match=r"a hidden one \('old'\).*--sheet"):
        read_table(path)
    assert read_table(path, sheet="old").values.tolist() == VALUES


@pytest.mark.parametrize("labels", [("u", "v"), (10, 20)])
def test_a_merged_cell_labels_all_that_it_spans(labels, tmp_path):
    def merge(book):
        for cells in ("B1:B2", "C1:D1", "E1:F1", "B3:B4"):
            book["data"].merge_cells(cells)

    rows = [["g", "left", None, "right"], [None, "a", "b", "a", "b"]]
    rows += [[key, *row, *row] for key, row in zip((labels[0], None, labels[1]), VALUES, strict=True)]
    path = workbook(tmp_path, merge, data=[[None, *row] for row in rows])
    first, second = read_groups(path, "g").values()
    assert (first.names, len(first.values), len(second.values)) == (
        ("left_a", "left_b", "right_a", "right_b"),
        2,
        1,
    )
    with pytest.raises(InputError, match="--columns 2-5"):
        read_table(path)


def test_a_stray_far_cell(tmp_path):
    def stray(book):
        book["notes"]["XFD1048576"] = "x"

    assert read_table(workbook(tmp_path, stray, data=VALUES, notes=[["note"]])).values.tolist() == VALUES
    with pytest.raises(LimitError, match="sheet 'notes': the stray cell XFD1048576"):
        read_table(workbook(tmp_path, stray, notes=VALUES))


def test_numpy_files(tmp_path, saved):
    stack = np.arange(8).reshape(2, 2, 2) * 1j
    np.save(tmp_path / "stack.npy", stack)
    np.savez(tmp_path / "one.npz", rows=VALUES)
    np.savez_compressed(tmp_path / "two.npz", rows=VALUES, stack=stack)
    np.save(tmp_path / "objects.npy", np.array([{}], dtype=object))
    assert np.array_equal(read_array(tmp_path / "stack.npy"), stack)
    assert read_table(tmp_path / "one.npz").values.tolist() == VALUES
    assert read_table(tmp_path / "two.npz", sheet="rows").values.tolist() == VALUES
    for path, message in [
        (tmp_path / "two.npz", "holds the arrays 'rows', 'stack'"),
        (tmp_path / "objects.npy", "pickled objects"),
        (saved((tmp_path / "stack.npy").read_bytes()[:-9], "cut.npy"), "damaged"),
        (saved((tmp_path / "one.npz").read_bytes()[:-30], "cut.npz"), "damaged"),
        (saved("1,2"), r"not a \.npy"),
    ]:
        with pytest.raises(InputError, match=message):
            read_array(path)
    with pytest.raises(InputError, match="cannot be read as a spreadsheet"):
        read_table(saved(b"PK\x03\x04 cut short"))


COLUMNS = {"a": [1.5, 4.0, -7.0], "b": [2.0, 0.1, 1e-30]}


@pytest.mark.parametrize(
    "frame",
    [
        COLUMNS,
        pd.DataFrame(COLUMNS, index=["u", "v", "w"]),
        pd.DataFrame(COLUMNS, dtype="Float64"),
        pd.DataFrame(COLUMNS, dtype=object),
        pd.DataFrame({"Unnamed: 0": [0, 1, 2], **COLUMNS}),
        pd.DataFrame(COLUMNS).to_records(index=False),
        pl.DataFrame(COLUMNS),
        pl.DataFrame(COLUMNS).lazy(),
        {**COLUMNS, "a": [decimal.Decimal("1.5"), 4, -7]},
    ],
    ids=lambda frame: type(frame).__name__,
)
def test_frames(frame):
    table = read_table(frame)
    assert (table.names, table.values.tolist()) == (("a", "b"), VALUES)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize(
    ("column", "message"),
    [
        (["1", "2", "3"], r"column 'c' holds text.*row 1 has '1'.*columns='1-2'"),
        ([datetime.datetime(2024, 1, 1)] * 3, "column 'c' holds text, dates"),
        ([True, False, True], "column 'c' holds text"),
        ([1, None, 2], "missing value in row 2, column 'c'"),
    ],
)
def test_columns_of_frames_are_not_retyped(frame, column, message):
    with pytest.raises(InputError, match=message):
        read_table(frame({**COLUMNS, "c": column}))


def test_other_faults_of_frames():
    for column, message in [(pd.Categorical([1, 2, 1]), "categories"), ([1j, 2, 3], "complex")]:
        with pytest.raises(InputError, match=message):
            read_table(pd.DataFrame({**COLUMNS, "c": column}))
    with pytest.raises(InputError, match=r"'patient_id'.*an ID"):
        read_table(pd.DataFrame({"patient_id": [7, 3, 9], **COLUMNS}))
    with pytest.raises(InputError, match="differ in length"):
        read_table({"a": [1, 2], "b": [1]})


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_groups_of_a_frame(frame):
    groups = read_groups(frame({"g": [2.0, 1.0, 2.0], **COLUMNS}), "g")
    assert {key: table.values.tolist() for key, table in groups.items()} == {
        "2": VALUES[::2],
        "1": VALUES[1:2],
    }
