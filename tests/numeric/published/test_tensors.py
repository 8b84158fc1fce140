from collections import Counter

from numeric.published import tensors, tensors_formulas
from numeric.tensors import models


def test_the_paper_is_reproduced_or_corrected():
    assert Counter(check.status for check in tensors.checks()) == {"reproduced": 20, "corrected": 10}


def test_a_fault_in_the_library_fails_a_check(monkeypatch):
    monkeypatch.setattr(models, "block_average", lambda values, pattern: values)
    failed = [check.source for check in tensors_formulas.two_sample_formulas() if check.status == "failed"]
    assert [source[-4:] for source in failed] == ["(37)", "(36)"]
