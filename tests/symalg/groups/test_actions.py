"""One suite for the three kinds of action, against their lists of elements."""

import itertools
import pickle
from collections import Counter

import numpy as np
import pytest
from scipy import stats

from symalg import InputError, SymalgWarning, as_group
from symalg.algebra.floating import decompose
from symalg.groups import MatrixGroup, SignedGroup, point_group
from symalg.groups.conversion import as_permutation_group

METHANE = np.array([[0, 0, 0], [1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
QUATERNIONS = "(1,2,-1,-2)(3,4,-3,-4)(5,6,-5,-6)(7,8,-7,-8); (1,3,-1,-3)(2,-4,-2,4)(5,7,-5,-7)(6,-8,-6,8)"


def turn(angle):
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def turned(name):
    matrices = as_group(name).matrices
    basis = stats.ortho_group.rvs(matrices.shape[1], random_state=0)
    return basis @ matrices @ basis.T


def elements(group):
    found = [np.eye(group.p)]
    for element in found:
        for product in group.matrices @ element:
            if np.abs(found - product).max(axis=(1, 2)).min() > 1e-6:
                found.append(product)
    return np.array(found)


FINITE = ["()", "C6 x S3", "A4", "(1,-2)(3,-3)", "(1,2,3); (1,-1)", QUATERNIONS, "C3v on tensors"]
FINITE = [*map(as_group, FINITE), as_group(turned(QUATERNIONS)), as_group(turned("C3 grid I2"))]


@pytest.mark.parametrize("group", FINITE, ids=str)
def test_against_the_list_of_elements(group):
    listed, x = elements(group), np.random.default_rng(0).standard_normal((2, group.p, group.p))
    mean = np.mean([r @ (x + x.mT) / 2 @ r.T for r in listed], axis=0)
    traces, squares = (np.trace(m, axis1=1, axis2=2) for m in (listed, listed @ listed))
    assert (group.order, group.dim) == (len(listed), round(np.mean(traces**2 + squares) / 2))
    np.testing.assert_allclose(group.project(x), mean, atol=1e-12)
    np.testing.assert_allclose(decompose(group).project(x), mean, atol=1e-12)
    np.testing.assert_allclose(
        np.tensordot(mean[0][*group.free_entries.T], group.basis, 1), mean[0], atol=1e-10
    )
    copy = pickle.loads(pickle.dumps(group))  # noqa: S301
    assert (copy, hash(copy), copy.key) == (group, hash(group), group.key)


@pytest.mark.parametrize("group", FINITE[1:], ids=str)
def test_random_elements_are_uniform(group):
    rng = np.random.default_rng(1)
    row = rng.standard_normal(group.p)
    images, moved = (
        elements(group) @ row,
        group.randomize(np.tile(row, (40, 50, 1)), rng).reshape(-1, 1, group.p),
    )
    distances = np.abs(moved - images).max(axis=2)
    assert distances.min(axis=1).max() < 1e-12
    assert stats.chisquare(np.bincount(distances.argmin(axis=1), minlength=len(images))).pvalue > 1e-3


def test_large_groups_are_drawn_from_without_a_list():
    rng = np.random.default_rng(0)
    images = as_group("A9").randomize(np.tile(np.arange(9), (900, 1)), rng).astype(int)
    assert np.allclose(np.linalg.det(np.eye(9)[images]), 1)
    assert stats.chisquare(list(Counter(images[:, 0]).values())).pvalue > 1e-3
    # Under Haar's measure on SO(3), each coordinate of a turned unit vector is uniform.
    moved = as_group("SO3").randomize(np.tile([0, 0, 1], (2000, 1)), rng)
    assert min(stats.kstest(column, "uniform", (-1, 2)).pvalue for column in moved.T) > 1e-3


def test_containment_across_kinds():
    chain = [as_group(g, 3) for g in ("SO3", "Cinf", "(1,-1); (2,-2)", "(1,-1)(2,-2)", "()")]
    for (i, first), (j, second) in itertools.product(enumerate(chain), repeat=2):
        assert first.is_submodel_of(second) == (i <= j)
    assert as_group("(1,-2)").key == as_group("(1,2)").key != as_group("(1,-1)", 2).key
    assert as_group("Cinf").key == as_group("C5v").key != as_group("SO3").key


def test_one_irrational_turn_gives_all_turns():
    group = as_group(np.kron(np.eye(2), turn(1e-3)))
    assert [(b.k, b.d, b.r) for b in decompose(group).blocks] == [(2, 2, 2)]
    assert "infinite" in group.describe()


def test_a_rounded_angle_is_pointed_out():
    with pytest.warns(SymalgWarning, match="close to one of order 3"):
        assert "infinite" in as_group(turn(2.094)).describe()


def test_matrices_that_permute_are_read_as_permutations():
    assert as_group(turn(np.pi / 2)) == SignedGroup(2, ((2, -1),))
    assert as_group(as_group("D5").matrices) == as_group("D5")
    assert as_group([[1, 0], [0, 1]]) == as_group("S2")


@pytest.mark.parametrize(
    "rounded", [lambda m: m.round(3), lambda m: m.round(7), lambda m: m.astype(np.float32)]
)
def test_rounded_matrices_are_mended(rounded):
    matrices = turned("Ih on tensors")
    with pytest.warns(SymalgWarning, match="rounded"):
        group = as_group(rounded(matrices))
    assert (group.order, group.dim) == (60, 2)
    np.testing.assert_allclose(group.matrices, matrices, atol=2e-3)


@pytest.mark.parametrize(
    ("matrices", "message"),
    [
        ([np.eye(2), [[1, 1], [0, 1]]], "matrix 2 is not orthogonal"),
        (turn(1).round(4), "look rounded"),
        (np.full((1, 2, 2), np.nan), r"matrix 1 .* entry \(1,1\) is nan"),
        (np.zeros((2, 3, 4)), "shape"),
        (np.eye(2)[None] * 1j, "real numbers"),
        ([np.eye(2), np.eye(3)], "one size"),
        ("[[1,0],[0,open('x')]]", "no entry of a matrix"),
        ("[[1,0],[0,1]", "malformed"),
    ],
)
def test_faulty_matrices_are_named(matrices, message):
    with pytest.raises(InputError, match=message):
        as_group(matrices)


def test_npy_files(tmp_path):
    np.save(path := tmp_path / "g.npy", [turn(2 * np.pi / 5)])
    assert as_group(path).order == as_group(str(path)).order == 5
    with pytest.raises(InputError, match="act on 2 variables, and there are 3"):
        as_group(path, 3)
    path.write_bytes(path.read_bytes()[:-8])
    with pytest.raises(InputError, match="damaged"):
        as_group(path)
    np.save(path, np.array([{}]), allow_pickle=True)
    with pytest.raises(InputError, match=r"not a \.npy file of numbers"):
        as_group(path)


def test_work_for_permutations_refuses_the_other_kinds():
    with pytest.raises(InputError, match="changes signs"):
        as_permutation_group("(1,-2)")
    with pytest.raises(InputError, match="plain permutations"):
        _ = as_group("C3v").coloring


@pytest.mark.parametrize(
    ("symbols", "order"),
    [
        ("C1", 1),
        ("Cs Ci C2 S2", 2),
        ("C3v C3h D3 S6", 6),
        ("D2d D2h S8 C4v", 8),
        ("D5d D5h", 20),
        ("T", 12),
        ("Td Th O", 24),
        ("Oh", 48),
        ("I", 60),
        ("Ih", 120),
    ],
)
def test_point_groups_on_an_orbit_in_any_orientation(symbols, order):
    for symbol in symbols.split():
        listed = elements(point_group(symbol))
        points = np.vstack([listed @ [0.3, 0.5, 0.9], listed @ [-0.8, 0.1, -0.2]])
        points = points @ stats.ortho_group.rvs(3, random_state=1) + 7
        group = point_group(symbol, points)
        assert group.order == len(listed) == order
        centered = (points - points.mean(axis=0)).ravel()
        np.testing.assert_allclose(group.matrices @ centered - centered, 0, atol=1e-9)


def test_points_in_the_plane():
    triangle = [[0, 1], [0.866, -0.5], [-0.866, -0.5]]
    group = point_group("C3v", triangle)
    assert isinstance(group, MatrixGroup)
    assert (group.p, group.order, group.dim, group.exact is None) == (6, 6, 5, False)
    assert str(point_group("Cs", triangle)) == "(1,-1)(3,-5)(4,6)"
    with pytest.raises(InputError, match="does not keep a plane"):
        point_group("Td", triangle)


def test_points_that_are_not_permuted_are_named():
    with pytest.raises(InputError, match=r"Oh does not permute the points.*takes point 2 to \(-1, 1, 1\)"):
        point_group("Oh", METHANE)
    with pytest.raises(InputError, match=r"takes point [345] to"):
        point_group("Td", [*METHANE[:4], np.multiply(METHANE[4], 1.1)])
    with pytest.raises(InputError, match="point 6 is given twice"):
        point_group("C1", [*METHANE, METHANE[1]])


@pytest.mark.parametrize(
    ("name", "head", "row"),
    [
        ("m.xyz", "5\nmethane, 1 of 2\n", "H {} {} {}"),
        ("m.csv", "x,y,z\n", "{},{},{}"),
        ("m.txt", "", "1 {} {} {}"),
    ],
)
def test_files_of_points(tmp_path, name, head, row):
    (tmp_path / name).write_text(head + "\n".join(row.format(*point) for point in METHANE))
    assert as_group(f"Td on {tmp_path / name}") == point_group("Td", METHANE)
