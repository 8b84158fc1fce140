"""Every fit and statistic against direct maximization of the likelihood."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from numeric.tensors import fit_tensors, tensor_test

CASES = json.loads((Path(__file__).parents[2] / "data" / "tensors.json").read_text())["cases"]
MODELS = {
    "point": "atlas",
    "axes": "eigenvectors",
    "cone": "ordered-eigenvectors",
    "spectrum": "eigenvalues",
    "equal_pattern": "pattern",
    "same_values": "same-eigenvalues",
    "same_vectors": "same-eigenvectors",
}


def each(key):
    return pytest.mark.parametrize(
        ("case", "item"), [(case, item) for case in CASES for item in case[key]], ids=lambda x: ""
    )


def options_for(case, *labels):
    options = {}
    for label in labels:
        name, _, pattern = label.partition("[")
        if pattern:
            options["pattern"] = pattern
        if name in ("point", "axes", "cone", "spectrum"):
            options |= {"eigenvectors": case["U0"], "eigenvalues": case["D0"]}
    return options


@each("fits")
def test_fit(case, item):
    expected, name = case["fits"][item], item.partition("[")[0]
    options = options_for(case, item) | {"model": MODELS.get(name, name)}
    free = fit_tensors(*case["samples"], **options)
    known = fit_tensors(*case["samples"], **options, sigma2=case["sigma2"], tau=case["tau"])
    assert_allclose(free.means, expected["mean"], atol=1e-5)
    assert_allclose(
        [free.sigma2, free.tau, free.log_likelihood, known.log_likelihood],
        [expected[key] for key in ("sigma2", "tau", "loglik_free", "loglik_known")],
        atol=1e-5,
    )


@each("tests")
def test_statistic(case, item):
    options = options_for(case, item["null"], item["alternative"]) | {"test": item["test"]}
    known = tensor_test(*case["samples"], **options, sigma2=case["sigma2"], tau=case["tau"])
    ratio = tensor_test(*case["samples"], **options, method="likelihood-ratio")
    assert known.df == item["df"]
    assert_allclose([known.statistic, ratio.statistic], [item["T_known"], item["LLR_free"]], atol=1e-5)
    if known.df:
        assert_allclose(known.p_value, stats.chi2.sf(item["T_known"], item["df"]), rtol=1e-4)


@pytest.mark.parametrize("case", CASES[:3], ids=lambda case: case["name"])
def test_invariance_and_an_atlas_given_as_a_matrix(case):
    result = tensor_test(*case["samples"], test="invariance")
    assert (result.statistic, result.df) == pytest.approx(tuple(case["invariance_test"].values()), abs=1e-5)
    atlas = np.array(case["U0"]) * case["D0"] @ np.array(case["U0"]).T
    for item in case["tests"]:
        if item["test"] in ("A0", "S1", "S2"):
            known = {"sigma2": case["sigma2"], "tau": case["tau"]}
            result = tensor_test(*case["samples"], test=item["test"], atlas=atlas, **known)
            assert (result.statistic, result.df) == pytest.approx((item["T_known"], item["df"]), abs=1e-5)
