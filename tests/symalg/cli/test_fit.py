import numpy as np
import pytest

PAIRS = "(l1,l2)(b1,b2)"


@pytest.fixture
def few(tmp_path):
    """Two samples, of 3 and 4 rows, with a column name that a spreadsheet would run."""
    rows = np.random.default_rng(0).normal(size=(7, 4))
    lines = [f"{site},{','.join(map(str, row))}" for site, row in zip("uuuvvvv", rows, strict=True)]
    path = tmp_path / "few.csv"
    path.write_text("\n".join(["site,=1+1,b,c,d", *lines]))
    return path, rows


def test_json_has_the_estimate_and_the_criteria_of_gips(cli):
    result = cli("fit", "frets", "--group", PAIRS, "--json").json
    assert (result["n"], result["dim"], result["generators"]) == (24, 6, ["(1,3)(2,4)"])
    assert result["covariance"][0][0] == pytest.approx((2287.04 + 2419.36) / 48)
    assert np.dot(result["covariance"], result["precision"]) == pytest.approx(np.eye(4))
    assert (result["aic"], result["bic"]) == pytest.approx((622.9528597174724, 630.2661146666816))
    assert result["log_likelihood"] == pytest.approx(6 - result["aic"] / 2)


def test_too_few_rows_lead_to_the_posterior_mean(cli, few):
    path, rows = few
    words = ["fit", path, "--by", "site", "--group", "()"]
    assert "at least 5 observations" in cli(*words).error
    assert "--posterior-mean" in cli(*words).error
    result = cli(*words, "--posterior-mean", "--delta", 4, "--scale", 2, "--json").json
    assert result["covariance"][1] == pytest.approx((2 * np.eye(4) + 3 * np.cov(rows[3:].T)) / 5)
    assert (result["method"], result["aic"]) == ("posterior-mean", None)


def test_intervals_follow_the_seed(cli):
    words = ["fit", "frets", "--group", PAIRS, "--credible", 0.9, "--quantity", "correlation", "--seed", 1]
    intervals = cli(*words, "--json").json["intervals"]
    assert intervals == cli(*words, "--json").json["intervals"]
    assert 0 < intervals["lower"][0][1] < intervals["median"][0][1] < intervals["upper"][0][1] < 1
    assert "90% credible intervals of the correlation" in cli(*words).out


def test_saved_table_keeps_names_as_text(cli, few, tmp_path):
    cli("fit", few[0], "--by", "site", "--group", "S4", "--output", tmp_path / "fit.csv")
    assert (tmp_path / "fit.csv").read_text().startswith("sample,covariance,'=1+1,b,c,d\nu,'=1+1,")


@pytest.mark.parametrize("picture", ["fit", "blocks"])
def test_pictures(cli, tmp_path, picture):
    run = cli("fit", "frets", "--group", PAIRS, "--plot", tmp_path / "a.png", "--picture", picture)
    assert "l1 ↔ l2 together with b1 ↔ b2" in run.out
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--delta", 4], "--delta sets the prior"),
        (["--draws", 500], "--draws needs --credible"),
        (["--credible", 95], "between 0 and 1"),
        (["--credible", "nan"], "between 0 and 1"),
        (["--credible", 0.9, "--draws", -1], "not negative"),
        (["--posterior-mean", "--scale", 0], "positive number"),
        (["--picture", "graph"], "needs --plot"),
    ],
)
def test_bad_options(cli, words, message):
    assert message in cli("fit", "frets", "--group", PAIRS, *words).error


def test_narrow_intervals_are_printed_with_enough_digits(cli, tmp_path):
    (tmp_path / "u.csv").write_text("3e9\n")
    words = ["fit", tmp_path / "u.csv", "--group", "()", "--credible", 0.95, "--seed", 0, "--scatter"]
    lower, _, upper = map(float, cli(*words, "1e9").out.split()[-3:])
    assert upper - lower == pytest.approx(2 * 1.96 * 3 * (2 / 1e9) ** 0.5, rel=0.05)
    assert "whole number" in cli(*words, 1.5).error


def test_shrinking_lies_between_the_sample_and_the_symmetry(cli, tmp_path):
    words = ["fit", "frets", "--shrink", "--group", "(1,3)(2,4)"]
    result = cli(*words, "--json", "--plot", tmp_path / "fit.png").json
    variances = np.diag(result["covariance"])
    assert 0 < result["weight"] < 1 < variances[1] / variances[3] < 54.36 / 45.02
    assert "generators" in cli("fit", "frets", "--shrink", "--json").json
    assert "estimate of its own" in cli(*words, "--posterior-mean").error
    assert "needs a model" in cli("fit", "frets").error
