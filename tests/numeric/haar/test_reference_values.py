"""Kernels, statistics and constants against values from 60-digit arithmetic."""

import json
from pathlib import Path

import numpy as np
import pytest

from numeric.haar import kernel_matrix, uniformity_statistic, uniformity_test
from numeric.haar.groups import ClassicalGroup
from numeric.haar.moments import Selberg
from numeric.haar.spectral import Spectral
from numeric.haar.whole_group import WholeGroup

CASES = json.loads((Path(__file__).parents[2] / "data" / "haar.json").read_text())["cases"]
RANK_25 = {"B": ClassicalGroup("SO", 51), "C": ClassicalGroup("Sp", 50), "D": ClassicalGroup("SO", 50)}


def cases(kind):
    return pytest.mark.parametrize("case", [c for c in CASES if c["kind"] == kind], ids=lambda c: c["name"])


def close(expected):
    return pytest.approx(np.array(expected, dtype=float), rel=1e-10, abs=1e-10)


@cases("spectral_kernel")
def test_spectral_kernel(case, with_angles):
    for value in case["values"]:
        (name, g), (_, h) = (with_angles(value["type"], case[f"angles_{side}"]) for side in "gh")
        gg, gh, hh = (float(value[f"K_{pair}"]) for pair in ("gg", "gh", "hh"))
        scale = np.sqrt([1 + gg, 1 + hh])
        error = kernel_matrix([g, h], name, z=value["z"]) - [[gg, gh], [gh, hh]]
        assert np.abs(error / np.outer(scale, scale)).max() < 1e-11


@cases("spectral_kernel_A")
def test_unitary_spectral_kernel(case, with_angles):
    pair = [with_angles("A", case[f"angles_{side}"])[1] for side in "gh"]
    value = kernel_matrix(pair, "U", z=case["z"])[0, 1]
    assert [value.real, value.imag] == close([case["K_gh_real"], case["K_gh_imag"]])


@cases("spectral_statistics")
def test_statistics_of_spectra(case, with_angles):
    stack = [with_angles("B", angles)[1] for angles in case["angles"]]
    assert uniformity_statistic(stack, "SO", z=case["z"]) == close(case["T_z"])
    selberg = uniformity_test(stack, "SO", test="selberg", simulations=1)
    assert [selberg.statistic, selberg.p_value_limit] == close([case["selberg_statistic"], case["selberg_p"]])
    assert [row[1] for row in selberg.components.rows] == close(case["selberg_mean_S"])
    traces = uniformity_test(stack, "SO", test="traces", simulations=1)
    assert [row[1] for row in traces.components.rows] == close(case["mean_trace_powers_1_to_5"])


@cases("constants")
def test_null_constants(case):
    for family, expected in case["selberg"].items():
        mean, covariance = Selberg(RANK_25[family]).moments()
        assert mean == close(expected["mu"])
        assert covariance == close(expected["H"])
    for row in case["T_z_limit"]:
        assert Spectral(RANK_25["B"], row["z"]).limit_moments() == close([row["mean"], row["variance"]])


@cases("group_kernel")
def test_group_kernel(case, with_angles):
    for value in case["values"]:
        name, g = with_angles(value["type"], case["angles"])
        kernel = kernel_matrix([g, np.eye(len(g))], name, test="group", z=case["z"], q=case["q"])[0]
        statistic = WholeGroup(ClassicalGroup(name, len(g)), case["z"], case["q"])
        assert [kernel[1].real, kernel[1].imag] == close([value["k_real"], value.get("k_imag", 0)])
        assert [kernel[0].real, statistic.at_identity()] == close([value["k_identity"]] * 2)
        assert statistic.square_norm() == close(value["W"])


@cases("matrix_statistics")
def test_statistics_of_matrices(case):
    # The reference matrices are products of reflections whose normals come from the MINSTD generator.
    d, state, stack = case["d"], 1, []
    for _ in range(case["N"]):
        stack.append(np.eye(d))
        for _ in range(case["reflections"]):
            v = np.array([(state := 48271 * state % 2147483647) % 201 - 100.0 for _ in range(d)])
            stack[-1] -= np.outer(v, v @ stack[-1]) * 2 / (v @ v)
    assert stack[0][0, :5] == close(case["first_row_of_first_matrix"])
    assert uniformity_statistic(stack, "SO", test="rayleigh") == close(case["rayleigh"])
    assert uniformity_statistic(stack, "SO", test="gine") == close(case["gine_T_G"])
    result = uniformity_test(stack, "SO", test="group", z=case["z"], q=case["q"], simulations=1)
    assert [result.statistic, result.details["uncentered"]] == close([case["U_centred"], case["U"]])
