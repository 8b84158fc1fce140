import math

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.transform import Rotation

from numeric.haar import kac_walk, random_reflections, sample_haar, uniformity_statistic, uniformity_test
from numeric.haar.groups import ClassicalGroup
from numeric.haar.registry import TESTS, build_statistic
from symalg.errors import InputError, LimitError, PrecisionError, SymalgWarning

ROTATIONS = sample_haar("SO", 3, 40, rng=0)


@pytest.mark.parametrize(("name", "size"), [("SO", 4), ("SO", 5), ("O", 4), ("U", 2), ("SU", 3), ("Sp", 4)])
def test_every_test_rejects_matrices_of_large_trace(name, size):
    haar = sample_haar(name, size, 400, rng=1)
    biased = haar[np.argsort(-np.trace(haar, axis1=1, axis2=2).real)[:16]]
    for test in (test for test in TESTS if test != "selberg" or name not in ("U", "SU")):
        group = "SO" if name == "O" else name
        result = uniformity_test(
            biased, group, test=test, simulations=49, rng=2, fold_determinant=name == "O"
        )
        assert (result.p_value, result.method, result.simulations) == (0.02, "monte-carlo", 49), test


@pytest.mark.parametrize(
    ("name", "size", "count", "test", "z", "adequate"),
    [
        ("SO", 51, 200, "spectral", 0.2, True),
        ("SO", 51, 200, "spectral", 0.5, False),
        ("SO", 51, 2000, "spectral", 0.5, True),
        ("SO", 51, 2000, "spectral", 0.8, False),
        ("SO", 51, 10**6, "spectral", 0.99, False),
        ("SU", 3, 10**6, "spectral", 0.2, False),
        ("SO", 51, 200, "group", 0.2, True),
        ("SO", 51, 200, "group", 0.9, False),
        ("SO", 3, 10, "rayleigh", None, False),
    ],
)
def test_where_the_limit_law_is_the_default(name, size, count, test, z, adequate):
    assert build_statistic(test, ClassicalGroup(name, size), z=z).limit_holds(count) == adequate


@pytest.mark.parametrize(
    ("name", "size", "test"), [("O", 4, "spectral"), ("SU", 2, "group"), ("Sp", 2, "gine")]
)
def test_monte_carlo_p_values_are_uniform_under_haar_measure(name, size, test):
    generator = np.random.default_rng(9)
    samples = (sample_haar(name, size, 5, rng=generator) for _ in range(100))
    p_values = [
        uniformity_test(each, name, test=test, simulations=4, rng=generator).p_value for each in samples
    ]
    assert stats.chisquare([p_values.count(k / 5) for k in range(1, 6)], [20] * 5).pvalue > 0.01


def test_many_powers_need_more_matrices_for_the_limit_law():
    statistic = build_statistic("traces", ClassicalGroup("SO", 5), max_power=40)
    assert (statistic.limit_holds(100), statistic.limit_holds(800)) == (False, True)


def test_the_result_says_where_its_p_value_came_from():
    limit = uniformity_test(ROTATIONS, "SO", test="rayleigh", z=0.3)
    assert limit.p_value == pytest.approx(stats.chi2.sf(120 * (ROTATIONS.mean(axis=0) ** 2).sum(), 9))
    assert (limit.method, limit.simulations, limit.details) == ("limit", 0, {"df": 9})
    assert "limit law" in repr(limit)
    assert "does not use z" in limit._repr_html_()
    simulated = uniformity_test(ROTATIONS[:10], test="gine", rng=0)
    assert "Monte Carlo, 999 simulations" in repr(simulated)
    assert simulated.p_value == (1 + (simulated.null_values <= simulated.statistic).sum()) / 1000
    with pytest.warns(SymalgWarning, match="may not hold its level"):
        assert uniformity_test(ROTATIONS[:10], test="gine", method="limit").p_value == simulated.p_value_limit


def test_a_costly_simulation_ends_once_the_p_value_is_clearly_large():
    result = uniformity_test(sample_haar("SO", 12, 200, rng=3), z=0.7, rng=4)
    assert result.p_value == 20 / result.simulations > 0.05


def test_a_decisive_bound_replaces_a_costly_simulation():
    result = uniformity_test(kac_walk(12, 4, 200, rng=0), z=0.7)
    mean = 1 / np.prod(1 - 0.7 ** np.arange(1, 7)) - 1
    assert (result.method, result.simulations) == ("bound", 0)
    assert result.p_value == pytest.approx(mean / result.statistic)
    assert "Markov's inequality" in repr(result)


@pytest.mark.parametrize("name", ["SO", "U", "SU", "Sp"])
def test_the_bound_uses_the_true_mean(name):
    statistic = build_statistic("spectral", ClassicalGroup(name, 2), z=0.4)
    simulated = statistic.draw(8, np.random.default_rng(0), 3000).mean()
    assert 1000 * statistic.tail_bound(1000, 8) == pytest.approx(simulated, rel=0.08)


def test_infinite_statistics_get_the_smallest_p_value():
    for test in ("spectral", "selberg"):
        result = uniformity_test(kac_walk(51, 3, 3, rng=0), test=test, simulations=9, rng=0)
        assert (result.statistic, result.p_value, result.p_value_limit) == (math.inf, 0.1, 0)
        assert "statistic is infinite" in repr(result)


def test_selberg_resolves_tiny_angles_and_forgives_rounding():
    rotations = Rotation.from_rotvec([[1e-9, 0, 0], [0, math.pi - 1e-9, 0]])
    means = [row[1] for row in uniformity_test(rotations, test="selberg", simulations=1).components.rows]
    assert means == pytest.approx([math.log(1e-9)] * 2)
    rounded = np.concatenate([sample_haar("SO", 3, 300, rng=5), rotations.as_matrix()]).round(5)
    assert uniformity_test(rounded, test="selberg", tolerance=1e-4).p_value > 0.01


def test_rotations_and_tables_give_the_same_statistic():
    expected, rotations = uniformity_statistic(ROTATIONS), Rotation.from_matrix(ROTATIONS)
    for data in (
        rotations,
        list(rotations),
        ROTATIONS.reshape(40, 9),
        ROTATIONS.reshape(120, 3),
        ROTATIONS + 0j,
    ):
        assert uniformity_statistic(data) == pytest.approx(expected, rel=1e-12)
    for stack in (sample_haar("SO", 2, 8, rng=0), sample_haar("SO", 4, 8, rng=0)):
        assert uniformity_statistic(stack.reshape(-1, 4)) == uniformity_statistic(stack)


@pytest.mark.parametrize(("name", "size"), [("SO", 20), ("SU", 5), ("Sp", 6)])
def test_single_precision_has_its_own_tolerance(name, size):
    stack = sample_haar(name, size, 10, rng=6)
    result = uniformity_test(stack.astype("f" if name == "SO" else "F"), simulations=1)
    assert result.group == f"{name}({size})"
    assert result.statistic == pytest.approx(uniformity_statistic(stack), rel=1e-5)
    assert "moved to the nearest in the group" in repr(result)
    stack[7] *= 1 + 1e-6
    with pytest.raises(InputError, match=r"matrix 7 .* is 2e-06, above .* raise --tolerance"):
        uniformity_test(stack, name)


@pytest.mark.parametrize("size", [3, 4])
def test_determinant_minus_one_is_never_silent(size):
    stack = sample_haar("O", size, 40, rng=7)
    negative = np.linalg.det(stack) < 0
    with pytest.raises(InputError, match=rf"matrix {negative.argmax()} .* determinant is −1"):
        uniformity_test(stack, "SO")
    rotations = stack.copy()
    rotations[negative, :, : size if size % 2 else 1] *= -1
    for options in ({"group": "O"}, {"group": "SO", "fold_determinant": True}):
        result = uniformity_test(stack, simulations=1, **options)
        assert result.statistic == uniformity_statistic(rotations)
        assert f"matrices with determinant −1 ({negative.sum()} of 40)" in repr(result)
    with pytest.warns(SymalgWarning, match="takes Haar measure on O"):
        uniformity_statistic(stack, "O")
    with pytest.warns(SymalgWarning, match="40 of 40 determinants are −1 .* not uniform on O"):
        result = uniformity_test(random_reflections(size, 31, 40, rng=0), "O", test="rayleigh")
    assert result.determinant_p_value == pytest.approx(2**-39)


def test_only_the_pfaffian_sees_the_orientation(with_angles):
    angles = np.arccos(
        build_statistic("spectral", ClassicalGroup("SO", 4)).simulate(60, np.random.default_rng(8))
    )
    stack = [with_angles("D", pair, rng=i)[1] for i, pair in enumerate(angles)]
    assert uniformity_test(stack, simulations=49, rng=0).p_value > 0.05
    assert uniformity_test(stack, pfaffian=True, simulations=49, rng=0).p_value == 0.02


@pytest.mark.parametrize(
    ("data", "options", "error", "message"),
    [
        (
            ROTATIONS * np.where(np.arange(40) == 3, np.nan, 1)[:, None, None],
            {},
            InputError,
            "matrix 3 .* NaN",
        ),
        (ROTATIONS * 1e200, {}, InputError, "matrix 0 .* not orthogonal"),
        (ROTATIONS * 1j, {"group": "SO"}, InputError, r"not in SO\(3\): its defect max \|Im g\|"),
        (-ROTATIONS, {"group": "SU"}, InputError, r"not in SU\(3\): .* is 3.14"),
        (sample_haar("SU", 4, 3, rng=0), {"group": "Sp"}, InputError, r"not in Sp\(4\).*J is"),
        (ROTATIONS[:, :2], {}, InputError, r"square matrices, .* not \(40, 2, 3\)"),
        (ROTATIONS[:, 0], {}, InputError, "cannot cut a table of 40 rows and 3 columns"),
        (Rotation.from_matrix(ROTATIONS).as_quat(), {}, InputError, "look like quaternions"),
        ([np.eye(2), np.eye(3)], {}, InputError, "differ in size"),
        ([[["a"]]], {}, InputError, "must hold numbers"),
        (ROTATIONS[:1], {}, InputError, "number of matrices .* at least 2"),
        (ROTATIONS, {"group": "U", "test": "selberg"}, InputError, "defined on SO, O and Sp"),
        (ROTATIONS, {"group": "O", "fold_determinant": True}, InputError, "must be SO"),
        (ROTATIONS, {"pfaffian": True}, InputError, "even size"),
        (ROTATIONS, {"test": "kuiper"}, InputError, "unknown test"),
        (ROTATIONS, {"method": "exact"}, InputError, "unknown method"),
        (ROTATIONS, {"method": "limit", "simulations": 9}, InputError, "needs no simulations"),
        (ROTATIONS, {"simulations": 0}, InputError, "simulations must be"),
        (ROTATIONS, {"z": math.nan}, InputError, "z must lie strictly between"),
        (ROTATIONS, {"q": 1}, InputError, "q must lie strictly between"),
        (ROTATIONS, {"tolerance": -1}, InputError, "tolerance must be positive"),
        (
            sample_haar("SO", 51, 2, rng=0),
            {"test": "group", "z": 0.99, "q": 0.99, "simulations": 2},
            PrecisionError,
            "test is blind",
        ),
        (ROTATIONS, {"z": 1e-9}, PrecisionError, "too few digits"),
        (ROTATIONS, {"z": 1 - 1e-9}, LimitError, "too close to 1"),
    ],
)
def test_bad_input(data, options, error, message):
    with pytest.raises(error, match=message):
        uniformity_test(data, **options)
