import csv
import io
import json
import math
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import numeric
from numeric.io import read_matrix
from symalg.errors import InputError
from symalg.tables import Table

NAMES = ("=1+1", "a_b%", "<b>", "$x$ & \\y", "-- größe")
TABLE = Table(["name", *NAMES], [(name, *row) for name, row in zip(NAMES, np.eye(5) - 0.1, strict=True)])


def test_csv_runs_no_formula_and_can_be_read_back():
    header, first, *_ = csv.reader(io.StringIO(TABLE.to_csv()))
    assert (header[1], first[:3]) == ("'=1+1", ["'=1+1", "0.9", "-0.1"])
    assert read_matrix(io.StringIO(TABLE.to_csv())).names == NAMES


@given(st.text(st.characters(categories=["L", "N", "P", "S"]), min_size=1))
def test_html_and_json_hold_any_name_as_text(name):
    table = Table([name], [(name,)])
    assert ["".join(row.itertext()) for row in ElementTree.fromstring(table.to_html())] == [name, name]
    assert json.loads(table.to_json()) == {"columns": [name], "rows": [[name]]}


def test_markdown_and_latex_escape_their_markup():
    assert TABLE.to_markdown().startswith(r"| name | =1+1 | a\_b% | \<b\> | \$x\$ \& \\y |")
    assert (
        r"=1+1 & a\_b\% & \ensuremath{<}b\ensuremath{>} & \$x\$ \& \textbackslash{}y & -{}- größe"
        in TABLE.to_latex()
    )


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_latex_compiles(tmp_path):
    signs = [(chr(code) * 2, math.inf) for code in range(32, 127)]
    body = TABLE.to_latex() + Table(["χ² ↔ n₀", "σ"], signs).to_latex()
    (tmp_path / "a.tex").write_text(
        rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}", "utf-8"
    )
    run = subprocess.run(
        ["pdflatex", "-halt-on-error", "-draftmode", "a.tex"], cwd=tmp_path, capture_output=True, check=False
    )
    assert run.returncode == 0, run.stdout[-500:]


def test_results_render_names_as_text_in_a_notebook():
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(9, 4)), columns=NAMES[:4])
    posterior = numeric.posterior(frame, "(1,2)")
    for result in (
        numeric.select(frame),
        numeric.fit(frame, "(=1+1, a_b%, <b>)"),
        numeric.likelihood_ratio_test(frame, "S3"),
        posterior,
        posterior.intervals(draws=400, rng=0),
    ):
        page = ElementTree.fromstring(f"<div>{result._repr_html_()}</div>")
        assert page.find("table") is not None and page.find(".//b") is None
        assert "<b>" in "".join(page.itertext())


def test_json_is_strict_and_an_unknown_ending_is_refused(tmp_path):
    assert json.loads(Table(["x"], [(math.nan,), (np.float64(0.1),)]).to_json())["rows"] == [[None], [0.1]]
    with pytest.raises(InputError, match="cannot tell the format"):
        TABLE.save(tmp_path / "table.xlsx")
