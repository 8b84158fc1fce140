import csv
import io
import json
import subprocess
import sys

import pytest
import sympy

from symalg.cli.app import COMMANDS, TABLE_KINDS


def test_derive_json_multiplies_to_the_determinant(cli):
    result = cli("derive", "(1,2,3,4,5)", "-p", 6, "--json").json
    assert (result["p"], result["order"], result["dim"], result["n0"]) == (6, "5", 5, 2)
    product = sympy.prod(sympy.sympify(block["factor"]) ** block["k"] for block in result["blocks"])
    matrix = sympy.Matrix(sympy.sympify(result["variables"]))
    point = dict(zip(sorted(matrix.free_symbols, key=str), (11, 2, 3, 5, 7), strict=True))
    assert product.subs(point).expand() == matrix.subs(point).det()
    assert sorted(block["field_degree"] for block in result["blocks"]) == [1, 2, 2]


def test_a_factor_past_the_limit_is_null(cli):
    assert cli("derive", "()", "-p", 12, "--json").json["blocks"][0]["factor"] is None
    assert "f1" in cli("derive", "()", "-p", 12).out


def test_derive_from_files(cli, tmp_path):
    path = tmp_path / "input.txt"
    path.write_text("(1,2,3,4)\n")
    assert cli("derive", path, "--closure", "--json").json["order"] == "8"
    path.write_text("1 2\n2 3\n")
    assert cli("derive", path, "--graph", "--json").json["generators"] == ["(1,3)"]
    path.write_text("a b c\nb a b\nc b a\n")
    assert "no permutation group produces" in cli("derive", path, "--matrix").error
    assert "No such file" in cli("derive", tmp_path / "absent.txt").error


def test_verify_versus_and_output(cli, tmp_path):
    result = cli("derive", "C4", "--versus", "S4", "--verify", "-o", tmp_path / "a.tex", "--json").json
    assert result["versus"]["relation"] == "supermodel"
    assert {(c["kind"], c["passed"]) for c in result["verification"]} == {
        ("proof", True),
        ("randomized", True),
    }
    assert "Bayes factor" in (tmp_path / "a.tex").read_text()


@pytest.mark.parametrize("picture", ["matrix", "graph", "blocks"])
def test_pictures(cli, tmp_path, picture):
    assert cli("derive", "D5", "--plot", tmp_path / "a.png", "--picture", picture).status == 0
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_catalog(cli):
    result = cli("catalog", 4, "--json").json
    assert (result["p"], result["colorings"], len(result["classes"])) == (4, 22, 8)
    assert sum(len(entry["members"]) for entry in result["classes"]) == 22
    (found,) = cli("catalog", 4, "--find", "(1,2,3,4)", "--json").json["classes"]
    assert (found["order"], found["members"][0]["paper_number"]) == ("8", 15)
    assert "ends at p = 10" in cli("catalog", 11).error


@pytest.mark.parametrize("kind", ["counts", "constants", "measures", "normalizers"])
@pytest.mark.parametrize("models", ["3", "D3..D5"])
def test_every_table_has_the_same_rows_in_every_format(cli, tmp_path, kind, models):
    table = cli("table", kind, models, "--json").json
    header, *rows = csv.reader(io.StringIO(cli("table", kind, models, "--format", "csv").out))
    assert (header, len(rows)) == (table["columns"], len(table["rows"]))
    assert len(cli("table", kind, models, "--format", "markdown").out.splitlines()) == len(rows) + 2
    assert cli("table", kind, models, "--format", "latex").out.count("\\\\\n") == len(rows) + 1
    cli("table", kind, models, "-o", tmp_path / "a.json")
    assert json.loads((tmp_path / "a.json").read_text()) == table


def test_a_grid_of_deltas(cli):
    rows = cli("table", "normalizers", "C3", "--delta", "2:3:0.5,10", "--json").json["rows"]
    assert [row[2] for row in rows] == [2, 2.5, 3, 10]
    assert "improper" in cli("table", "normalizers", "C3", "--delta", "1").error
    assert "--delta takes numbers" in cli("table", "normalizers", "--delta", "nan").error


@pytest.mark.parametrize("words", [*COMMANDS, *(f"table {kind}" for kind in TABLE_KINDS)])
def test_every_command_has_help(cli, words):
    assert f"Usage: symalg {words}" in cli(*words.split(), "--help").out


def test_help_loads_no_heavy_library():
    script = (
        "import sys; from symalg.cli import main; main(['--help'])\n"
        "sys.exit(str({'numpy', 'scipy', 'sympy', 'flint', 'numba'} & set(sys.modules) or '') or 0)"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")
