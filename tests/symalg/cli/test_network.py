import subprocess
import sys

import numpy as np
import pytest

from numeric.network import NetworkPrior, infer_network


def test_json_meets_the_contract_and_quadrature(cli, tmp_path):
    (tmp_path / "s.csv").write_text("10,6,5\n6,10,-1\n5,-1,10\n")
    words = ["--scatter", 10, "--no-standardize", "--sweeps", 20_000, "--chains", 2, "--seed", 1, "--json"]
    result = cli("network", tmp_path / "s.csv", *words).json
    inclusion = [[0, 0, 0], [0.82224, 0, 0], [0.77070, 0.42827, 0]]
    correlation = [[1, 0.41453, 0.32572], [0.41453, 1, -0.04814], [0.32572, -0.04814, 1]]
    assert result["inclusion"] == pytest.approx(np.array(inclusion), abs=0.015)
    assert result["correlation"] == pytest.approx(np.array(correlation), abs=0.01)
    assert (result["n"], result["chains"], result["prior"]) == (10, 2, {"a": 1, "b": 1})


def test_known_variances_give_the_released_result(cli):
    """The expected values were printed by release 1.0.0."""
    result = cli("network", "marks", "--known-variances", "--seed", 1, "--sweeps", 500, "--json").json
    assert result["inclusion"][3][:3] == pytest.approx([0.331, 0.335, 1.0])
    assert result["correlation"][0][1] == pytest.approx(0.517374220)
    assert result["correlation_interval"][0][0][1] == pytest.approx(0.326416888)


@pytest.mark.parametrize(
    ("words", "variances", "text"),
    [
        ([], "sampled", "--known-variances"),
        (["--known-variances"], "standardized", "too narrow"),
        (["--average-orders"], "sampled", "average over all orders"),
    ],
)
def test_the_output_says_what_was_done(cli, words, variances, text):
    result = cli("network", "marks", "--seed", 1, "--json", *words).json
    assert (result["variances"], result["average_orders"]) == (variances, "--average-orders" in words)
    assert text in cli("network", "marks", "--seed", 1, *words).out


def test_a_small_problem_loads_neither_the_compiler_nor_scipy():
    code = "import sys, numeric.network as n; n.infer_network('marks'); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"numba", "scipy"} & set(loaded.split())


def test_options_reach_the_library(cli):
    words = "--order b2,l2,1-2 --expected-degree 1 --normal-scores --level 0.8 --burn-in 50 --thin 2 --seed 3"
    printed = cli("network", "frets", *words.split(), "--json").json
    options = {"normal_scores": True, "level": 0.8, "burn_in": 50, "thin": 2, "rng": 3}
    result = infer_network("frets", order=[3, 2, 0, 1], prior=NetworkPrior(1, 2), **options)
    for field in ("inclusion", "edge_inclusion", "partial_correlation", "correlation_interval"):
        assert printed[field] == getattr(result, field).tolist()
    assert set(map(frozenset, printed["edges"])) == set(map(frozenset, result.graph().edges))


def test_a_threshold_keeps_the_diagnostics_and_the_order(cli, tmp_path):
    out = cli("network", "marks", "--threshold", 0.8, "--seed", 1, "--plot", tmp_path / "a.png").out
    assert "6 of 10 edges have a probability above 0.8" in out
    assert "largest R-hat" in out
    assert "depends on the order" in out
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_a_run_too_short_to_judge_warns_and_stays_strict_json(cli):
    run = cli("network", "frets", "--sweeps", 2, "--json")
    assert run.json["r_hat"] is None
    assert "may not have converged" in run.err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--expected-degree", 1, "--prior", 1, 2], "not both"),
        (["--expected-degree", 3], "between 0 and 3"),
        (["--prior", 0, 1], "above 0"),
        (["--threshold", "nan"], "must be a probability"),
        (["--sweeps", 0], "at least 1"),
        (["--order", "l1,b1"], "leaves out 'l2', 'b2'"),
        (["--columns", "l1"], "at least 2 variables"),
    ],
)
def test_bad_options(cli, words, message):
    assert message in cli("network", "frets", *words).error
