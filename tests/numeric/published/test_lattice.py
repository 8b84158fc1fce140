from numeric.published import lattice


def test_every_claim_is_reproduced_or_corrected():
    checks = lattice.checks()
    assert [check for check in checks if check.status == "failed"] == []
    corrected = [check.source.partition(", ")[2] for check in checks if check.status == "corrected"]
    assert sorted(corrected) == ["(3.2)", "(4.2)", "(4.3)", "Theorem 2", *["Theorem 5"] * 3, "§4.3"]


def test_a_wrong_estimate_fails(monkeypatch):
    monkeypatch.setattr(lattice, "_estimate", lambda rows, _: lattice._sample_form(rows))
    assert {check.status for check in lattice._estimates()} == {"failed"}
