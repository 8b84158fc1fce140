import json
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

BUTTERFLY = ["--set", "mechanics,vectors,algebra", "--set", "algebra,analysis,statistics"]


@pytest.fixture(scope="module")
def oracle(data_folder):
    return json.loads((data_folder / "lattice.json").read_text())


@pytest.mark.parametrize(
    "model", [BUTTERFLY, ["--set", "1-3; 3-5"], ["--dag", "1 -> 2; 1,2 -> 3", "--dag", "3 -> 4; 3,4 -> 5"]]
)
def test_the_json_contract(cli, oracle, model):
    result, case = cli("lattice", "marks", *model, "--json").json, oracle["tests"][0]
    assert_allclose(result["covariance"], oracle["models"]["butterfly"]["covariance"], rtol=1e-10)
    found = [result[name] for name in ("statistic", "df", "p_value", "p_value_chi2")]
    assert_allclose(found, [case[name] for name in ("statistic", "df", "p_exact", "p_chi2")], rtol=1e-8)


def test_the_rows_of_the_marks(cli, oracle, shared):
    result = cli("lattice", shared / "data" / "marks.csv", *BUTTERFLY, "--json").json
    assert_allclose(result["covariance"], oracle["models"]["butterfly"]["covariance"], rtol=1e-10)
    assert result["p_value"] == pytest.approx(oracle["tests"][0]["p_exact"])


def test_a_model_file_an_alternative_and_a_picture(cli, tmp_path):
    (tmp_path / "star.txt").write_text("# a star\n3,1\n3,2\n3,4\n3,5\n")
    words = ["--model-file", tmp_path / "star.txt", "--alternative", "1-3; 3-5", "--plot", tmp_path / "a.svg"]
    run = cli("lattice", "marks", *words)
    assert "vectors is independent of mechanics, given algebra" in run.out and "0.000412771" in run.out
    assert "statistics" in (tmp_path / "a.svg").read_text()


def test_a_scatter_matrix(cli, oracle, tmp_path):
    np.savetxt(tmp_path / "u.csv", 88 * np.array(oracle["S"]), delimiter=",")
    result = cli("lattice", tmp_path / "u.csv", "--scatter", 87, "--set", "1-3; 3-5", "--json").json
    assert result["p_value"] == pytest.approx(oracle["tests"][0]["p_exact"])


def test_complex_and_quaternionic_files(cli, oracle, tmp_path):
    for case in oracle["hypercomplex"]:
        data = np.array(case["data"])
        data = np.concatenate([data, data[::-1, :1]], axis=1)
        np.save(tmp_path / "z.npy", data @ [1, 1j] if case["d"] == 2 else data)
        words = ["--zero-mean", "--columns", "1-4", "--set", "1,4", "--set", "1,2,3", "--json"]
        result = cli("lattice", tmp_path / "z.npy", *words).json
        assert_allclose(result["covariance"], case["covariance"], atol=1e-5)
        assert (result["d"], result["p_value"]) == (case["d"], pytest.approx(case["p_exact"], abs=1e-6))


def test_fewer_rows_than_columns(cli, tmp_path):
    rows = np.random.default_rng(1).standard_normal((4, 5))
    np.savetxt(tmp_path / "few.csv", rows, delimiter=",")
    run = cli("lattice", tmp_path / "few.csv", "--set", "1-3; 3-5", "--json")
    assert_allclose(np.array(run.json["covariance"])[:3, :3], np.cov(rows[:, :3].T, bias=True))
    assert run.json["p_value"] is None and "not tested" in run.err
    assert "too few rows" in cli("lattice", tmp_path / "few.csv", "--set", "1-4; 4,5").error


def test_ranking(cli):
    words = ["--candidate", "saturated", "--candidate", "1-3; 3-5", "--candidate", "independent"]
    result = cli("lattice", "marks", *words, "--criterion", "aic", "--top", 2, "--json").json
    assert (result["models_scored"], [row["dimension"] for row in result["models"]]) == (3, [16, 20])
    assert result["models"][1]["aic"] - result["models"][0]["aic"] == pytest.approx(8 - 0.895712)
    assert "11 models ranked by BIC" in cli("lattice", "frets", "--columns", "1-3", "--rank-all").out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--dag", "l1 -> b1 -> l1"], "cycle"),
        (["--set", "l1,height"], "unknown column 'height'"),
        (["--set", "l1; b1", "--alternative", "l2; b2"], "not nested"),
        (["--set", "l1 -> b1"], "without arrows"),
        (["--set", ""], "names no variable"),
        ([], "--set"),
        (["--set", "l1", "--rank-all"], "either"),
        (["--model-file", "absent.txt"], "absent.txt"),
    ],
)
def test_messages(cli, words, message):
    assert message in cli("lattice", "frets", *words).error


@pytest.mark.parametrize("model", [["--set", "a,b", "--set", "a,c"], ["--dag", "2 -> 1 -> 3"]])
def test_critical_values_of_a_partial_correlation(cli, model):
    table = cli("table", "lattice-critical-values", *model, "--rows", "10", "--levels", "0.05", "--json").json
    (row,) = (dict(zip(table["columns"], row, strict=True)) for row in table["rows"])
    assert row["critical_value"] == pytest.approx(10 * math.log1p(stats.t.isf(0.025, 7) ** 2 / 7))
    assert "too few rows" in cli("table", "lattice-critical-values", *model, "--rows", "3").error
