from numeric.published import haar


def test_every_claim_is_reproduced_or_corrected():
    checks = list(haar.checks())
    assert [check for check in checks if check.status == "failed"] == []
    corrected = {check.source.partition(", ")[2] for check in checks if check.status == "corrected"}
    assert corrected == {
        *["§2.2", "§3.1", "§6.1", "§7", "§7.1.1", "§7.1.2", "§7.2.2", "(9)"],
        *["Proposition 3.5", "Proposition 4.5", "Tables 1 and 3"],
    }


def test_a_wrong_computation_fails(monkeypatch):
    monkeypatch.setattr(haar.Spectral, "limit_moments", lambda _: (2.46, 0.9))
    assert [check.status for check in haar._constants() if "Table 5" in check.source] == ["failed"] * 2
