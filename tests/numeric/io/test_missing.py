import io

import numpy as np
import pandas as pd
import pytest

from numeric.io import as_sample, as_samples, read_groups, read_table
from numeric.lattice import fit_lattice
from symalg.errors import InputError, SymalgWarning

ROWS = np.array([[1.5, 2], [np.nan, 5], [4, np.nan], [0.5, 3]])
TEXT = "a,b\n1.5,2\nNA,5\n4,\n0.5,3\n"


def test_rows_keep_their_gaps(saved):
    for source in (ROWS, pd.DataFrame(ROWS), saved(TEXT), read_table(saved(TEXT), keep_missing=True)):
        sample = as_sample(source, keep_missing=True)
        np.testing.assert_array_equal(sample.rows, ROWS)
        assert sample.incomplete and "2 incomplete" in repr(sample)
        assert sample.mean == pytest.approx([2, 10 / 3])
    assert as_sample(sample, zero_mean=True, keep_missing=True).n == 4
    assert not as_sample("frets", keep_missing=True).incomplete


def test_no_method_gets_gaps_unasked():
    for data in (as_sample(ROWS, keep_missing=True), read_table(ROWS, keep_missing=True), ROWS):
        for method in (as_sample, lambda x: as_samples([x, x]), lambda x: fit_lattice(x, "saturated")):
            with pytest.raises(InputError, match="missing value in row 2, column 'x1'") as error:
                method(data)
            assert "keep" not in str(error.value)
        with pytest.raises(InputError, match="keep_missing=True"):
            as_samples(data, keep_missing=False)


def test_rows_and_columns_without_a_value_are_named():
    with pytest.warns(SymalgWarning, match="rows 6, 7 have no observed value"):
        assert len(read_table(io.StringIO(TEXT + "NA,NA\n.,\n"), keep_missing=True).values) == 4
    with pytest.raises(InputError, match="all values of column 'c' are missing"):
        read_table({"a": [1.5, 2], "c": [None, None]}, keep_missing=True)
    columns = {"g": ["u", "u", "v", "v", None], "a": [1.5, 2, None, None, 1], "b": [3.5, 1, 2, 7, 1]}
    with pytest.warns(SymalgWarning, match="row 5 has no observed value, or no 'g'"):
        groups = read_groups(columns, "g", keep_missing=True)
    with pytest.raises(InputError, match="v: all values of column 'a'"):
        as_samples(groups, keep_missing=True)


def test_options_that_exclude_each_other():
    with pytest.raises(InputError, match="not both"):
        read_table(ROWS, keep_missing=True, drop_missing=True)
    with pytest.raises(InputError, match="cannot be used with --scatter"):
        as_sample(np.eye(2), scatter=3, keep_missing=True)
