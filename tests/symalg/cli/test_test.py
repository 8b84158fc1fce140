import math

import numpy as np
import pytest
from scipy import stats

from numeric.io import as_sample


def test_json_has_the_chi2_test_of_gips_and_the_exact_one(cli):
    result = cli("test", "frets", "--null", "(l1,l2)(b1,b2)", "--json").json
    assert (result["statistic"], result["df"]) == (pytest.approx(2.42692094604263), 4)
    assert result["p_value_chi2"] == pytest.approx(0.657767760700703)
    # Sums and differences are independent: for two pairs, √Q is Beta(n − 3, 2).
    assert result["p_value"] == pytest.approx(stats.beta.cdf(math.exp(-result["statistic"] / 48), 21, 2))
    assert result["alternative"] == {"generators": ["()"], "dim": 10}


def test_a_p_value_that_underflows_keeps_its_logarithm(cli, tmp_path):
    np.savetxt(tmp_path / "u.csv", np.diag([1.0, 2.0]), delimiter=",")
    words = ["test", tmp_path / "u.csv", "--scatter", 10**9, "--null", "S2"]
    result = cli(*words, "--json").json
    assert result["statistic"] == pytest.approx(1e9 * math.log(9 / 8), rel=1e-13)
    assert (result["p_value"], result["log_p_value"]) == (0, pytest.approx(-result["statistic"] / 2))
    assert "10^(-2.55763e+07)" in cli(*words).out


def test_models_that_are_not_nested(cli):
    message = cli("test", "frets", "--null", "(1,2)", "--alternative", "(3,4)").error
    assert "not nested" in message
    assert "Bayes factor" in message


def test_critical_values(cli):
    words = ["table", "critical-values", "--null", "S2", "--n", "5,1e3", "--levels", 0.05, "--json"]
    table = cli(*words).json
    assert table["columns"][:4] == ["n", "df", "level", "critical_value"]
    assert [row[:4] for row in table["rows"]] == [
        [n, 1, 0.05, pytest.approx(n * math.log1p(stats.t.isf(0.025, n - 1) ** 2 / (n - 1)))]
        for n in (5, 1000)
    ]


@pytest.mark.parametrize(
    ("words", "message"),
    [(["--n", "x"], "--n takes numbers"), (["--n", 3], "n₀ = 4"), (["--levels", 0], "between 0 and 1")],
)
def test_bad_table_options(cli, words, message):
    assert message in cli("table", "critical-values", "--null", "C4", *words).error


@pytest.mark.parametrize(
    "words",
    [
        ("test", "frets", "--null"),
        ("test", "frets", "--null", "S4", "--alternative"),
        ("fit", "frets", "--group"),
        ("fit", "frets", "--posterior-mean", "--group"),
        ("table", "critical-values", "--n", "5:9:2", "--null"),
        ("table", "critical-values", "--n", 9, "--null", "S4", "--alternative"),
    ],
)
def test_a_group_may_come_from_a_file(cli, tmp_path, words):
    (tmp_path / "group.txt").write_text("# the brothers\n(1,3)(2,4)\n")
    assert cli(*words, tmp_path / "group.txt", "--json").json == cli(*words, "(1,3)(2,4)", "--json").json
    assert "No such file" in cli(*words, tmp_path / "absent.txt").error


def test_randomization_is_seeded_and_has_the_fields_of_the_exact_test(cli):
    words = ["test", "frets", "--null", "(1,3)(2,4)", "--json"]
    first, second = (cli(*words, "--method", "randomization", "--seed", 1).json for _ in range(2))
    assert first == second
    assert (first["method"], first["resamples"]) == ("randomization", 999)
    assert first.keys() == cli(*words).json.keys()


def test_incomplete_rows_are_fitted_and_tested(cli, tmp_path):
    rows = np.random.default_rng(0).normal(size=(30, 3))
    rows[:8, 2] = np.nan
    np.savetxt(path := tmp_path / "rows.csv", rows, delimiter=",", header="a,b,c", comments="")
    fitted = cli("fit", path, "--group", "()", "--keep-missing", "--json").json
    assert fitted["mean"][:2] == pytest.approx(rows[:, :2].mean(axis=0))
    words = ["test", path, "--null", "S3", "--keep-missing", "--resamples", 9]
    assert cli(*words, "--json").json["method"] == "simulated"
    assert "--drop-missing" in cli(*words, "--method", "randomization").error


def test_graphs(cli):
    words = ["test", "frets", "--edges", "", "--alternative-edges", "1-2"]
    rows = as_sample("frets").rows
    assert cli(*words, "--json").json["p_value"] == pytest.approx(stats.pearsonr(*rows.T[:2]).pvalue)
    assert "not graphs" in cli(*words, "--method", "randomization").error
    square = ["test", "frets", "--edges", "1-3,3-2,2-4,4-1", "--resamples", 9, "--seed", 0, "--json"]
    assert cli(*square).json["p_value"] in [count / 10 for count in range(1, 11)]
    assert "no exact test" in cli("test", "frets", "--edges", "1-2,2-3,3-4,4-1", "--method", "exact").error
    fitted = cli("fit", "frets", "--edges", "", "--json").json
    assert fitted["precision"] == pytest.approx(np.diag(1 / rows.var(axis=0, ddof=1)))
