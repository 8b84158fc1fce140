"""polars and NumPy must give what the plain converter gives, bit for bit."""

import io
import sys

import numpy as np
import pytest

from numeric.io import read_groups, read_table
from numeric.io.parsing import body, bulk
from symalg.errors import InputError, SymalgWarning


@pytest.fixture(autouse=True, params=["polars", "numpy"])
def always_in_bulk(request, monkeypatch):
    if request.param == "numpy":
        monkeypatch.setitem(sys.modules, "polars", None)
    monkeypatch.setattr(bulk, "_PIECE_BYTES", 20_000)
    monkeypatch.setattr(body, "BULK_BYTES", 0)


def test_rounding_is_that_of_float():
    rng = np.random.default_rng(1)
    numbers = (rng.normal(size=4000) * 10.0 ** rng.integers(-200, 200, size=4000)).tolist()
    cells = [form.format(x) for form in ("{!r}", "{:.18e}", "{:.6g}", "{:.16E}") for x in numbers]
    cells += [f"{rng.integers(10**18)}e{rng.integers(-30, 30)}" for _ in range(4000)]
    # Exact ties between two floats, their neighbors, and the ends of the range.
    cells += [f"{2**53 + k}{tail}" for k in (1, 3) for tail in ("", ".001", ".0000000000000001")]
    cells += [
        "-0",
        "+.5",
        "5.",
        "1e23",
        "4.9e-324",
        "1.7976931348623157e308",
        "1" + "0" * 25,
        "0.0" + "0" * 30 + "7",
    ]
    pieces = bulk.BulkReader(",", ".", 1, [0], []).read("\n".join(cells).encode(), 0)
    _, values, _, plain = map(np.concatenate, zip(*pieces, strict=True))
    expected = np.array(list(map(float, cells)))
    assert values[plain, 0].tobytes() == expected[plain].tobytes()
    assert plain.all()


def outcome(text, **options):
    try:
        groups = read_groups(io.StringIO(text), "g", columns="a,b", **options)
    except InputError as error:
        return str(error)
    return {key: table.values.tolist() for key, table in groups.items()}


@pytest.mark.parametrize(
    ("delimiter", "decimal"), [(",", "."), (";", ","), ("\t", "."), (" ", "."), (",", ",")]
)
def test_odd_lines_agree_with_the_plain_converter(delimiter, decimal, monkeypatch):
    rng = np.random.default_rng(2)
    odd = [
        "",
        " ",
        "NA",
        '"2"',
        ' "2" ',
        '"2.5"',
        "1e",
        "-",
        "1 2",
        "2x",
        "# ",
        "#",
        '"',
        '"x""y"',
        '"x\ny"',
        "−1",
        "1.2.3",
    ]
    odd += [delimiter, "\n", "\t", "é", "```", "1e400", f'"x{delimiter}y"']
    start = "g|a|b|note\n" + "u|1|2|x\nv|-3|4e1|y\n" * 3
    read = 0
    for _ in range(80):
        cells = ["u", "7", "1.5", "z"]
        cells[rng.integers(4)] = "".join(rng.choice(odd, size=rng.integers(1, 3)))
        text = (start + "|".join(cells) + "\nv|5|6|w").replace(".", decimal).replace("|", delimiter)
        results = []
        for threshold in (0, 10**9):
            monkeypatch.setattr(body, "BULK_BYTES", threshold)
            results.append(outcome(text, delimiter=delimiter, decimal=decimal))
        assert results[0] == results[1], text
        read += isinstance(results[0], dict)
    assert read > 2


def test_faults_far_below_the_leading_rows():
    start = ",a,b\n" + "".join(f"{i},{i % 7},{i % 5}\n" for i in range(8000)) + "\n"
    with pytest.raises(InputError, match="row 8003, column 'b': 'x'"):
        read_table(io.StringIO(start + "0,1,x\n"))
    with pytest.raises(InputError, match="'1,234' is not a number with the decimal mark"):
        read_table(io.StringIO(start + '0,1,"1,234"\n'))
    with pytest.warns(SymalgWarning, match="1 of 8002 rows left out.*row 8003"):
        table = read_table(io.StringIO(start + "0,1,\n0,8,9.5"), drop_missing=True)
    assert table.values[-2:].tolist() == [[5, 4], [8, 9.5]]


@pytest.mark.parametrize(
    ("line", "delimiter", "decimal"),
    [
        ('"a, b",1.5,"-2"', ",", "."),
        ('"a, b","1,5",-2', ",", ","),
        ("a, b;1,5;-2", ";", ","),
        ("a, b | 1.5 | -2 ", "|", "."),
        ('   "a, b" \t 1.5   -2  ', " ", "."),
        (' "a, b" 1.5 -2', " ", "."),
    ],
)
def test_usual_lines_need_no_second_reading(line, delimiter, decimal):
    (lines,) = bulk.BulkReader(delimiter, decimal, 3, [2, 1], [0]).read(f"{line}\n\n{line}".encode(), 0)
    assert lines.plain.tolist() == [True, False, True]
    assert (lines.values[2].tolist(), lines.texts[2, 0].strip()) == ([-2, 1.5], "a, b")


def test_lines_with_many_cells_are_counted():
    content = b"1,2\n" + b"1,2" + b",3" * 256 + b"\n1,2\n"
    (lines,) = bulk.BulkReader(",", ".", 2, [0, 1], []).read(content, 0)
    assert lines.plain.tolist() == [True, False, True]


def test_polars_is_spared_a_cap_on_memory(saved, monkeypatch):
    resource = pytest.importorskip("resource")
    monkeypatch.setattr(resource, "getrlimit", lambda _: (2 * 10**9, 2 * 10**9))
    monkeypatch.setattr(body, "BULK_BYTES", 0)
    monkeypatch.delattr(bulk.BulkReader, "_with_polars")
    assert read_table(saved("a,b\n1.5,2\n3,4.5\n")).values.tolist() == [[1.5, 2], [3, 4.5]]
