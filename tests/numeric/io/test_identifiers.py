import csv
import warnings

import numpy as np
import pandas as pd
import pytest

from numeric.io import read_table
from symalg.errors import InputError, SymalgWarning

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(RNG.normal(20, 3, (20, 3)).round(1), columns=list("abc"))
SHUFFLED = RNG.permutation(20) + 1


def with_first(name, column):
    return pd.concat([pd.Series(column, name=name), FRAME[: len(column)]], axis=1)


@pytest.mark.parametrize("name", ["Subject No", "subjectid", "case_no", "row.names", "Sample", "No", "Year"])
def test_named_identifiers_are_refused(name, saved):
    frame = with_first(name, SHUFFLED**2)
    for source in (frame, saved(frame.to_csv(index=False))):
        with pytest.raises(InputError, match=r"looks like an ID.*--columns 2-4"):
            read_table(source)
        assert read_table(source, columns="1-").values.shape == (20, 4)


@pytest.mark.parametrize(
    "column", [SHUFFLED, 1000 + SHUFFLED**2, np.arange(20, 0, -1), np.arange(20) ** 2, np.arange(1, 6)]
)
def test_likely_identifiers_are_reported(column):
    with pytest.warns(SymalgWarning, match="column 'pair'.* may be an ID"):
        assert read_table(with_first("pair", column)).values.shape == (len(column), 4)


def test_measurements_in_whole_numbers_pass():
    with warnings.catch_warnings(action="error"):
        for frame in (
            FRAME.rank(method="first"),
            with_first("NO", SHUFFLED // 2),
            pd.DataFrame({"a": SHUFFLED**2, "b": SHUFFLED[::-1] ** 3}),
            FRAME.round().sort_values("a"),
        ):
            assert read_table(frame).values.shape == frame.shape


def test_one_stray_byte_spoils_no_other_name(saved):
    with pytest.warns(SymalgWarning, match="not UTF-8"):
        table = read_table(saved("größe,".encode() + "höhe\n1.5,2\n4,3\n".encode("cp1252")))
    assert table.names == ("größe", "höhe")


def test_a_factor_that_r_wrote_is_reported(saved):
    frame = FRAME.assign(dose=list("1221" * 5))
    path = saved(frame.to_csv(quoting=csv.QUOTE_NONNUMERIC))
    with pytest.warns(SymalgWarning, match="'dose' are in quotes.*--columns 1-3"):
        read_table(path)
    assert read_table(path, columns="1-").values.shape == (20, 4)
    assert read_table(saved(frame.to_csv(quoting=csv.QUOTE_ALL))).values.shape == (20, 4)
