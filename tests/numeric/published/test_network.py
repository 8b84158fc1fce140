from numeric.published import network


def test_every_claim_is_reproduced_or_corrected():
    checks = list(network.checks())
    assert [check for check in checks if check.status == "failed"] == []
    corrected = [check.source.partition(", ")[2] for check in checks if check.status == "corrected"]
    assert corrected == ["§3", *["Theorem 3.1"] * 3, "§5.2"]


def test_a_wrong_normalizer_fails(monkeypatch):
    monkeypatch.setattr(network.NetworkPrior, "log_normalizer", lambda _: 0.0)
    assert network._normalizer(2).status == "failed"
