import io

import numpy as np
import pytest
from scipy import stats

from numeric.haar import kac_walk, sample_haar, uniformity_statistic, uniformity_test

ROTATIONS = sample_haar("SO", 3, 40, rng=0)


@pytest.fixture
def saved(tmp_path):
    def save(stack):
        np.save(tmp_path / "stack.npy", stack)
        return tmp_path / "stack.npy"

    return save


@pytest.mark.parametrize("test", ["spectral", "group", "rayleigh", "gine", "selberg", "traces"])
def test_json_matches_the_library(cli, saved, test):
    words = ["--group", "SO", "--test", test, "--z", 0.3, "--q", 0.5, "--simulations", 19, "--seed", 1]
    found = cli("haar", saved(ROTATIONS), *words, "--json").json
    expected = uniformity_test(ROTATIONS, "SO", test=test, z=0.3, q=0.5, simulations=19, rng=1)
    assert (found["statistic"], found["p_value"]) == (expected.statistic, expected.p_value)
    assert (found["method"], found["simulations"], found["group"]) == ("monte-carlo", 19, "SO(3)")


def test_complex_single_precision_from_a_file_or_a_pipe(cli, saved, monkeypatch):
    stack = sample_haar("Sp", 4, 30, rng=0)
    path = saved(stack.astype(np.complex64))
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(path.read_bytes()))))
    for source in (path, "-"):
        found = cli("haar", source, "--test", "rayleigh", "--json").json
        assert (found["group"], found["method"], found["df"]) == ("Sp(4)", "limit", 16)
        assert found["statistic"] == pytest.approx(uniformity_statistic(stack, test="rayleigh"), rel=1e-6)


@pytest.mark.parametrize("shape", [(40, 9), (120, 3)])
def test_rounded_tables(cli, tmp_path, shape):
    np.savetxt(tmp_path / "r.csv", ROTATIONS.reshape(shape), fmt="%.6f", delimiter=",")
    found = cli("haar", tmp_path / "r.csv", "--test", "group", "--json").json
    assert found["statistic"] == pytest.approx(uniformity_statistic(ROTATIONS, test="group"), abs=1e-5)
    assert "moved to the nearest" in found["notes"][-1]


def test_an_infinite_statistic_is_null(cli, saved, tmp_path):
    path, picture = saved(kac_walk(5, 1, 5, rng=0)), tmp_path / "null.svg"
    found = cli("haar", path, "--test", "selberg", "--seed", 0, "--plot", picture, "--json").json
    assert (found["statistic"], found["p_value"]) == (None, 0.001)
    assert "observed inf" in picture.read_text()


def test_walk(cli, tmp_path):
    words = ["--size", 3, "--steps", "0,6", "--count", 10, "--repeats", 10, "--test", "rayleigh", "--seed", 0]
    found = cli("haar", "--walk", "jor", "--group", "O", *words, "--plot", tmp_path / "m.svg", "--json").json
    assert (found["first_passing"], list(found["p_values"])) == (6, ["rayleigh", "determinant"])
    assert found["p_values"]["determinant"][0] == pytest.approx(2**-99)
    assert "none rejects: 6 steps" in (tmp_path / "m.svg").read_text()


def test_table(cli):
    words = ["--group", "U", "--size", "2:3", "--test", "rayleigh", "--levels", "0.05", "--json"]
    table = cli("table", "haar-critical-values", *words).json
    assert table["columns"][-1] == "critical_value"
    assert [row[-1] for row in table["rows"]] == pytest.approx(stats.chi2.isf(0.05, [8, 18]) / 2)
    assert "--count (count=) simulates" in cli("table", "haar-critical-values", "--group", "SU").error
    assert "needs --count" in cli("table", "haar-critical-values", "--simulations", 9).error
    assert "--size takes whole numbers" in cli("table", "haar-critical-values", "--size", "2.5").error


def test_errors(cli, saved):
    path = saved(-ROTATIONS)
    assert "--fold-determinant" in cli("haar", path, "--group", "SO").error
    assert "40 of 40 determinants" in cli("haar", path, "--group", "O", "--test", "rayleigh").err
    assert "either a FILE" in cli("haar").error
    assert "needs --size and --steps" in cli("haar", "--walk", "kac").error
    assert "are for --walk" in cli("haar", path, "--steps", 3).error
    assert "are for a FILE" in cli("haar", "--walk", "kac", "--simulations", 3).error
    assert "one --test at a time" in cli("haar", path, "--test", "gine", "--test", "group").error
    assert "--columns is for tables" in cli("haar", path, "--columns", "1-9").error
    assert "z must lie strictly between" in cli("haar", path, "--z", "nan").error


def test_one_sample_stored_in_four_ways(cli, data_folder):
    """The files were made for this project, from the same 60 rotations; one lacks the last."""

    def run(name, *words):
        return cli(
            "haar", data_folder / "haar" / name, "--test", "traces", "--simulations", 1, "--json", *words
        )

    stack = np.loadtxt(data_folder / "haar" / "kitti.txt").reshape(-1, 3, 4)[:, :, :3]
    traces = np.trace(stack, axis1=1, axis2=2)
    for words in (["kitti.txt"], ["homog0.txt"], ["quat59.csv"], ["euler.csv", "--euler", "ZYZ"]):
        found = run(*words).json
        assert found["group"] == "SO(3)"
        assert found["components"][0]["mean"] == pytest.approx(traces[: found["count"]].mean(), abs=1e-4)
    assert "--euler" in run("euler.csv").error
    assert "read as poses" in run("homog0.txt").err
    assert run("homog0.txt", "--layout", "matrices").json["group"] == "SO(4)"


def test_conjugates(cli, saved):
    path = saved(np.exp(2j * np.pi * np.random.default_rng(0).random((100, 2, 1))) * np.eye(2))
    assert cli("haar", path, "--test", "group", "--conjugates", "--json").json["p_value"] < 1e-4
    table = cli("table", "haar-critical-values", "--group", "U", "--test", "group", "--conjugates", "--json")
    assert "conjugates" in table.json["columns"]


def test_help_puts_the_options_for_files_last(cli):
    text = cli("haar", "--help").out
    assert max(text.index(f"  --{name} ") for name in ("test", "walk", "seed", "json")) < text.index(
        "  --columns "
    )
