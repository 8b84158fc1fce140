import json

import pytest

from numeric.published import check_claims, validate
from symalg import InputError


def test_the_symmetry_paper_is_reproduced():
    checks = validate("symmetry").checks
    corrected = [check for check in checks if check.status == "corrected"]
    assert {check.status for check in checks} == {"reproduced", "corrected"}
    assert all(check.reason and check.confirmation for check in corrected)
    assert any("4508" in check.printed and "4504" in check.computed for check in corrected)


def test_the_output_of_derive_is_a_valid_claim(cli, tmp_path):
    claim = cli("derive", "C7 x S3", "--json").json
    path = tmp_path / "claim.json"
    path.write_text(json.dumps(claim))
    assert {check["status"] for check in cli("validate", path, "--json").json["checks"]} == {"reproduced"}
    claim["blocks"][-1]["factor"] += " + x1_2/10**30"
    path.write_text(json.dumps(claim))
    run = cli("validate", path)
    assert run.status == 1
    assert "not an irreducible factor" in run.out


def test_factors_may_use_own_names_radicals_and_any_scale():
    letters = [["abccb"[(j - i) % 5] for j in range(5)] for i in range(5)]
    factors = ["a + 2*b + 2*c", "2*a + (sqrt(5)-1)*b - (sqrt(5)+1)*c", "a + 2*cos(4*pi/5)*b + 2*sin(pi/10)*c"]
    claim = {"group": "C5", "dim": 3.0, "variables": letters, "blocks": [{"factor": f} for f in factors]}
    assert check_claims(claim).passed


@pytest.mark.parametrize(
    "claim",
    [
        {"order": 3},
        {"dim": 3},
        {"blocks": [{"k": 1}]},
        {"blocks": [{"k": 1}, {"k": 1}]},
        {"blocks": [{"k": 1, "factor": "x1_1 - x1_2"}, {"k": 2, "factor": "x1_1 + 2*x1_2"}]},
        {"blocks": [{"factor": "(x1_1 - x1_2)**2"}, {"k": 1}]},
        {"blocks": [{"factor": "0"}, {"k": 1}]},
        {"variables": [list("abc"), list("bab"), list("cba")]},
    ],
)
def test_false_claims_fail(claim):
    assert not check_claims({"group": "S3", **claim}).passed


@pytest.mark.parametrize(
    ("claim", "message"),
    [
        ({}, "states nothing"),
        ({"dim": "n/a"}, "whole number"),
        ({"dimension": 2}, "unknown field"),
        ({"version": 2, "dim": 2}, "version 2"),
        ({"blocks": [{"factor": "__import__('os').getcwd()"}]}, "cannot read"),
        ({"blocks": [{"factor": "y + 1"}]}, "y"),
    ],
)
def test_unreadable_claims_are_refused(claim, message):
    with pytest.raises(InputError, match=message):
        check_claims({"group": "S3", **claim})


def test_one_topic_starts_no_processes(cli, monkeypatch):
    monkeypatch.setattr("concurrent.futures.ProcessPoolExecutor", lambda *_, **__: pytest.fail("a pool"))
    assert cli("validate", "--only", "symmetry").status == 0
