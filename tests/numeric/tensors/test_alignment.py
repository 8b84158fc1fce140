"""Inputs in different units or frames."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from numeric.tensors import fit_tensors, read_atlas, read_tensors, tensor_test, to_components
from symalg.errors import InputError, SymalgWarning

TILT = Rotation.from_rotvec([10, -20, 15], degrees=True).as_matrix()
FLIP = np.diag([-1.0, 1, 1])


@pytest.mark.parametrize("shape", [(), (7,)])
@pytest.mark.parametrize("factor", [1e3, 1e-6, 100])
def test_a_subject_or_a_group_in_another_unit(draw, shape, factor):
    first, second = draw(5, shape), draw(4, shape, seed=1)
    expected, mixed = tensor_test(first, second).statistic, first.copy()
    mixed[..., 2, :, :] *= factor
    for samples, who in [
        ((mixed, second), "subject 3 of the first sample"),
        ((first, factor * second), "the second sample"),
    ]:
        with pytest.warns(SymalgWarning, match=f"{who} are about .* times .* --units match"):
            kept = tensor_test(*samples, method="calibrated")
        assert_allclose(tensor_test(*samples, units="match").statistic, expected)
        assert_allclose(tensor_test(*samples, method="calibrated", units="keep").statistic, kept.statistic)
    assert_allclose(fit_tensors(mixed, units="match").means, fit_tensors(first).means)


@pytest.mark.parametrize("name", ["atlas", "eigenvalues"])
def test_a_reference_in_another_unit(draw, name):
    y, values = draw(5, (3,)), np.array([6.0, 3, 1.5])
    reference = np.diag(values) if name == "atlas" else values
    with pytest.warns(SymalgWarning, match=f"the {name} are about 0.001 times"):
        tensor_test(y, test="S2", **{name: reference / 1000})
    matched = tensor_test(y, test="S2", units="match", **{name: reference / 1000})
    assert_allclose(matched.statistic, tensor_test(y, test="S2", eigenvalues=values).statistic)


@pytest.fixture
def stored(tmp_path):
    nibabel = pytest.importorskip("nibabel")

    def store(tensors, order, axes, turn, reader=read_tensors, **options):
        affine, path = np.eye(4), tmp_path / f"{len(list(tmp_path.iterdir()))}.nii"
        affine[:3, :3] = axes * [2, 2, 3]
        nibabel.Nifti1Image(to_components(turn @ tensors @ turn.T, order), affine).to_filename(path)
        return reader(path, order=order, **options)

    return store


@pytest.fixture
def samples(draw):
    turns = (
        Rotation.from_rotvec(np.random.default_rng(0).normal(size=(8, 3)))
        .as_matrix()
        .reshape(2, 2, 2, 1, 3, 3)
    )
    return [turns @ draw(4, (2, 2, 2), seed=seed) @ turns.mT for seed in (0, 1)]


@pytest.mark.parametrize(
    ("tool", "axes", "frame"),
    [
        ("dipy", TILT, TILT),
        ("dipy", FLIP, FLIP),
        ("fsl", TILT @ FLIP, TILT @ FLIP),
        ("fsl", TILT, TILT @ FLIP),
        ("fsl", TILT, TILT),  # DIPY, writing in FSL's order.
    ],
)
def test_mrtrix_meets_other_tools_in_one_frame(stored, samples, tool, axes, frame):
    ours, theirs = stored(samples[0], tool, axes, np.eye(3)), stored(samples[1], "mrtrix", axes, frame)
    expected = tensor_test(*samples, method="calibrated").statistic
    for pair in ((ours, theirs), (theirs, ours)):
        with pytest.warns(SymalgWarning, match="turned .*scanner coordinates.*--frame"):
            assert_allclose(tensor_test(*pair, method="calibrated").statistic, expected, rtol=1e-4)
    atlas = stored(samples[1][..., :1, :, :], "mrtrix", axes, frame, read_atlas)
    with pytest.warns(SymalgWarning, match="turned from scanner"):
        result = tensor_test(ours, atlas=atlas)
    assert_allclose(
        result.statistic, tensor_test(samples[0], atlas=samples[1][..., 0, :, :]).statistic, rtol=1e-4
    )


def test_frames_that_are_stated_or_agree_bring_no_warning(stored, samples):
    def statistic(*pair):
        return tensor_test(*pair, method="calibrated").statistic

    same = np.eye(3)
    ours = stored(samples[0], "fsl", TILT, same, frame="image")
    for other in (
        stored(samples[1], "mrtrix", TILT, TILT, frame="scanner"),
        stored(samples[1], "mrtrix", TILT, same),  # Only the order was converted.
        stored(samples[1], "dipy", TILT, same),
        read_tensors(FLIP @ samples[1] @ FLIP, frame="fsl"),
    ):
        assert_allclose(statistic(ours, other), statistic(*samples), rtol=1e-4)
    unturned = stored(samples[1], "mrtrix", TILT, TILT, frame="image")
    assert_allclose(statistic(ours, unturned), statistic(samples[0], TILT @ samples[1] @ TILT.T))
    with pytest.raises(InputError, match="neither has an affine"):
        statistic(read_tensors(samples[0], frame="fsl"), read_tensors(samples[1], frame="scanner"))
    with pytest.raises(InputError, match="frame must be one of"):
        read_tensors(samples[0], frame="world")
