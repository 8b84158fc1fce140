import pytest

from numeric.published import walks


def test_cyclic_groups_are_counted_as_in_gap():
    counts = [1, 2, 5, 17, 67, 362, 2039, 14170, 109694, 976412]
    assert [walks.count_cyclic_groups(p) for p in range(1, 11)] == pytest.approx(counts, rel=1e-12)


def test_a_route_with_a_gap_fails(monkeypatch):
    monkeypatch.setattr(walks, "_ROUTE", walks._ROUTE[:3] + walks._ROUTE[4:])
    assert walks._distance().status == "failed"
