import subprocess
import sys
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from numeric.io import as_sample, as_samples, check_symmetric
from symalg.errors import InputError, SymalgWarning

ROWS = np.random.default_rng(0).normal(size=(12, 3))


def exact_scatter(rows, zero_mean=False):
    exact = np.vectorize(Fraction)(rows)
    centered = exact if zero_mean else exact - exact.sum(axis=0) / len(rows)
    return (centered.T @ centered).astype(float)


def assert_close(matrix, expected):
    spread = np.sqrt(np.diag(expected))
    assert np.abs((matrix - expected) / spread / spread[:, None]).max() < 1e-13


@given(st.integers(0, 10**6), st.integers(2, 9), st.integers(1, 6), st.booleans(), st.sampled_from([0, 1e12]))
def test_scatter_and_root_are_accurate_in_any_units(seed, count, p, zero_mean, offset):
    rng = np.random.default_rng(seed)
    rows = (rng.normal(size=(count, p)) + offset) * 10.0 ** rng.integers(-100, 101, size=p)
    sample = as_sample(rows, zero_mean=zero_mean)
    expected = exact_scatter(rows, zero_mean)
    assert (sample.n, sample.count, sample.mean_estimated) == (count - 1 + zero_mean, count, not zero_mean)
    assert sample.root.shape == (min(sample.n, p), p)
    assert_close(sample.scatter, expected)
    assert_close(sample.root.T @ sample.root, expected)
    if not offset:
        again = as_sample(expected, scatter=sample.n)
        assert again.root.shape == sample.root.shape
        assert_close(again.root.T @ again.root, expected)


def test_the_root_keeps_digits_that_the_scatter_matrix_loses():
    rows = np.array([[1, 1], [0, 1e-10], [0, 0]])
    assert abs(np.prod(np.diag(as_sample(rows, zero_mean=True).root))) == pytest.approx(1e-10, rel=1e-12)


def test_many_rows():
    rows = np.random.default_rng(1).normal(size=(70_001, 4))
    root = as_sample(rows).root
    assert_close(root.T @ root, np.cov(rows.T) * 70_000)


def test_examples():
    frets, marks = as_sample("frets"), as_sample("marks")
    assert frets.mean == pytest.approx([185.72, 151.12, 183.84, 149.24])
    assert (marks.n, marks.count, marks.mean_estimated, marks.rows) == (87, 88, True, None)
    assert marks.scatter[0, :2] / 87 == pytest.approx([305.768, 127.223], abs=1e-3)
    assert "88 observations of 5 variables" in repr(marks)


def test_examples_equal_their_sources(shared):
    for name in ("frets", "marks"):
        rows = np.loadtxt(shared / "data" / f"{name}.csv", delimiter=",", skiprows=1)
        assert_close(as_sample(name).scatter, exact_scatter(rows))


def test_reading_needs_numpy_only():
    heavy = "{'scipy', 'pandas', 'numba', 'sympy', 'rich'}"
    code = (
        f"import sys, numeric.io; numeric.io.as_sample('frets'); sys.exit(bool({heavy} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ([[1, 2], [3, np.nan]], {}, "missing value in row 2, column 'x2'"),
        ([[1, 2], [None, 4]], {}, "missing value in row 2, column 'x1'"),
        (np.ma.masked_equal([[1, 2], [3, 9]], 9), {}, "missing value in row 2"),
        ([[1, 2], [3, np.inf]], {}, "infinite"),
        ([[1, 2], [3, "4"]], {}, "row 2, column 2: the str '4'"),
        ([[1, 2], [3]], {}, "differ in length"),
        (ROWS * 1j, {}, "complex"),
        (ROWS[:, 0], {}, r"shape is \(12,\).*reshape"),
        (ROWS[:0], {}, r"shape is \(0, 3\)"),
        (None, {}, "not NoneType"),
        (ROWS[:1], {}, "one row.*--zero-mean"),
        (np.full((7, 2), 0.1), {}, "every column is constant"),
        (ROWS * 1e160, {}, "overflows"),
        ([[1.7e308], [-1.7e308]], {}, "overflows"),
        (ROWS * [1, 1e-170, 1], {}, "column 'x2' underflows"),
        (ROWS, {"names": "abc"}, "names must be a list"),
        (ROWS, {"names": ["a"]}, "3 columns, but 1 names"),
        (ROWS, {"names": ["a", "b", "a"]}, "2 columns are named 'a'"),
        ([ROWS, ROWS], {}, "one sample, but 2"),
        (ROWS, {"scatter": 5}, "square"),
        (np.zeros((2, 2)), {"scatter": 5}, "constant"),
        ([[1, 0], [0, -1e-200]], {"scatter": 5}, "not positive semidefinite.*diagonal entry of 'x2'"),
        ([[1e100, 1.1], [1.1, 1e-100]], {"scatter": 5}, "indefinite.*correlation of 'x1' and 'x2'"),
        ([[0, 1e-9], [1e-9, 1]], {"scatter": 5}, "indefinite"),
        ((1.6 * np.eye(3) - 0.6) * 1e-100, {"scatter": 5}, "indefinite.*eigenvalue -0.2"),
        *((np.eye(2), {"scatter": n}, "whole number") for n in (0, -1, 2.5, np.nan, True, "3")),
        ("marks", {"zero_mean": True}, "only the centered scatter matrix"),
        ("marks", {"scatter": 88}, "its own n = 87"),
    ],
)
def test_bad_data(data, options, message):
    with pytest.raises(InputError, match=message):
        as_sample(data, **options)


def test_doubtful_data():
    with pytest.warns(SymalgWarning, match="column 'x2' is constant"):
        assert not as_sample(ROWS * [1, 0, 1] + 0.1).scatter[1].any()
    with pytest.warns(SymalgWarning, match="rank 3, but .* n = 2"):
        as_sample(np.eye(3), scatter=2)
    singular = ROWS @ ROWS.T
    with pytest.warns(SymalgWarning, match="rounding"):
        sample = as_sample(singular.round(6), scatter=3)
    assert sample.root.shape == (3, 12)
    assert sample.scatter == pytest.approx(singular, abs=1e-5)


def test_symmetry_is_judged_in_each_variables_own_unit():
    matrix = np.diag([1e100, 1e-100, 1e-100])
    matrix[0, 1] = 1e-12
    assert check_symmetric(matrix)[1, 0] == 5e-13
    matrix[1, 2] = 1e-103
    with pytest.raises(InputError, match="D is not symmetric: row 2, column 3"):
        check_symmetric(matrix, "D")


def test_a_sample_owns_its_arrays():
    rows = ROWS.copy()
    sample = as_sample(rows)
    rows[0, 0] = 99
    assert np.array_equal(sample.rows, ROWS)
    assert as_sample(sample) is sample
    assert as_sample(sample, zero_mean=True).n == 12


def test_several_samples_are_matched_by_name():
    frame = pd.DataFrame(ROWS, columns=["a", "b", "c"])
    first, second, third = as_samples({"u": frame, "v": frame[["c", "a", "b"]], "w": ROWS})
    assert (second.label, second.names, third.names) == ("v", first.names, first.names)
    assert np.array_equal(second.rows, ROWS)
    assert_close(second.root.T @ second.root, first.scatter)
    assert [s.n for s in as_samples([np.eye(2), np.eye(2)], scatter=[3, 4])] == [3, 4]
    assert len(as_samples(ROWS.tolist())) == 1
    assert len(as_samples(ROWS.reshape(2, 6, 3))) == 2
    other = frame.rename(columns={"a": "z"})
    assert as_samples([frame, other], names=["x", "y", "z"])[1].names == ("x", "y", "z")
    for data, message in [
        ([frame, other], "sample 2 has the columns 'z', 'b', 'c'"),
        ([ROWS, ROWS[:, :2]], "sample 2 has 2 columns, but sample 1 has 3"),
        ({"u": ROWS, "v": ROWS[:1]}, "v has one row"),
    ]:
        with pytest.raises(InputError, match=message):
            as_samples(data)
