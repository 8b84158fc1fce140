import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from numeric.io import DataTable
from numeric.tensors import (
    estimate_eigensystem,
    fit_tensors,
    read_atlas,
    read_tensors,
    tensor_test,
    to_components,
)
from symalg.errors import InputError, SymalgWarning

nibabel = pytest.importorskip("nibabel")
AFFINE = np.array([[-2.0, 0, 0, 90], [0, 2, 0, -126], [0, 0, 3, -72], [0, 0, 0, 1]])
SHAPE = (2, 3, 2)


def write(path, values, affine=AFFINE, intent=False):
    image = nibabel.Nifti1Image(values, affine)
    image.set_sform(affine, "mni")
    if intent:
        image.header.set_intent("symmetric matrix", (3,))
    image.to_filename(path)
    return path


@pytest.fixture
def group(draw, tmp_path):
    """Four subjects in FSL's order, one file each, and their tensors."""
    tensors = draw(4, SHAPE)
    (tmp_path / "group").mkdir()
    files = [tmp_path / "group" / f"s{s}.nii.gz" for s in range(4)]
    return [write(file, to_components(tensors[..., s, :, :], "fsl")) for s, file in enumerate(files)], tensors


def test_every_way_to_name_the_volumes(group, tmp_path):
    files, tensors = group
    (tmp_path / "list.txt").write_text(
        "# controls\r\n" + "".join(f"group/{f.name}\r\n" for f in files), "utf-8-sig"
    )
    merged = write(tmp_path / "all.nii", to_components(tensors, "fsl"))
    for source in (files, tmp_path / "group", f"{tmp_path}/group/s*", tmp_path / "list.txt", merged):
        assert_array_equal(read_tensors(source, order="fsl").matrices(), tensors)


def test_the_order_is_stated_or_given_but_never_guessed(group, tmp_path):
    files, tensors = group
    with pytest.raises(InputError, match=r"s0.nii.gz does not state the order"):
        read_tensors(files)
    with pytest.warns(SymalgWarning, match="would be in the order fsl"):
        read_tensors(files, order="mrtrix")
    stated = write(tmp_path / "ants.nii", to_components(tensors[..., :1, :, :], "ants"), intent=True)
    assert_array_equal(read_atlas(stated).matrices(), tensors[..., :1, :, :])
    with pytest.raises(InputError, match="states the order xx,xy,yy,xz,yz,zz, but xx,xy,xz"):
        read_tensors(stated, order="fsl")


def test_agrees_with_dipy_on_each_tools_order(draw):
    dti, utils = pytest.importorskip("dipy.reconst.dti"), pytest.importorskip("dipy.reconst.utils")
    tensors = draw(4, (2, 2))
    for tool in ("dipy", "fsl", "mrtrix"):
        components = utils.convert_tensors(dti.lower_triangular(tensors), "dipy", tool)
        assert_array_equal(read_tensors(components, order=tool).matrices(), tensors)


def test_masked_maps_are_saved_on_the_inputs_grid(group, tmp_path):
    files, tensors = group
    inside = np.arange(12).reshape(SHAPE) % 3 > 0
    mask = write(tmp_path / "mask.nii", inside.astype(np.uint8)[..., None])
    sample = read_tensors(files[1:], order="fsl", mask=mask)
    assert sample.values.shape == (8, 3, 6)
    result = tensor_test(sample, test="S2", atlas=read_atlas(files[0], order="fsl"))
    expected = tensor_test(tensors[..., 1:, :, :], test="S2", atlas=tensors[..., 0, :, :], mask=inside)
    saved = result.save(tmp_path / "out")
    for name in ("statistic", "p_value", "p_value_fdr", "status"):
        image = nibabel.load(saved[name])
        assert saved[name].name == f"out_{name}.nii.gz"
        assert_array_equal(image.get_fdata(), getattr(expected, name))
        assert_array_equal(image.affine, AFFINE)
        assert image.header.get_value_label("sform_code") == "mni"
    mean = read_atlas(fit_tensors(sample).save(tmp_path)["mean1"]).matrices()[..., 0, :, :]
    assert_allclose(mean[inside], tensors[inside][:, 1:].mean(axis=1))
    errors = estimate_eigensystem(sample).save(tmp_path / "e.nii")["eigenvalue_errors"]
    assert (errors.name, nibabel.load(errors).shape) == ("e_eigenvalue_errors.nii", (*SHAPE, 3))


def test_volumes_that_do_not_belong_together(group, tmp_path):
    files, tensors = group
    values, moved = to_components(tensors[..., 0, :, :], "fsl"), AFFINE + np.eye(4, k=3)
    (tmp_path / "cut.nii.gz").write_bytes(files[0].read_bytes()[:300])
    for file, message in [
        (write(tmp_path / "moved.nii", values, moved), "affine of .*moved.nii differs"),
        (write(tmp_path / "small.nii", values[:1]), r"small.nii has shape \(1, 3, 2\)"),
        (write(tmp_path / "fa.nii", values[..., 0]), "not that of tensors"),
        (write(tmp_path / "dwi.nii", np.ones((*SHAPE, 21))), "not that of tensors"),
        (tmp_path / "cut.nii.gz", "cannot read"),
        (tmp_path / "absent.nii", "cannot read"),
        (files[0], "twice"),
    ]:
        with pytest.raises(InputError, match=message):
            read_tensors([*files, file], order="fsl")
    sample = read_tensors(files, order="fsl")
    with pytest.raises(InputError, match="affine of"):
        tensor_test(sample, read_tensors(tmp_path / "moved.nii", order="fsl"))
    with pytest.raises(InputError, match="affine of"):
        fit_tensors(sample, mask=write(tmp_path / "mask.nii", np.ones(SHAPE), moved))
    with pytest.warns(SymalgWarning, match="in both groups"):
        tensor_test(sample, read_tensors(files[:2], order="fsl"))


def test_arrays(draw, tmp_path):
    tensors = draw(6, (2,))
    np.save(tmp_path / "y.npy", to_components(tensors, "mrtrix"))
    assert_array_equal(read_tensors(tmp_path / "y.npy", order="mrtrix", subjects="last").matrices(), tensors)
    with pytest.warns(SymalgWarning, match=r"read as 6 subjects at places of shape \(2,\)"):
        read_tensors(tmp_path / "y.npy", order="mrtrix")
    assert_array_equal(read_tensors(tensors, order="nifti").matrices(), tensors)
    assert_array_equal(read_tensors(tensors.swapaxes(0, 1), subjects="first").matrices(), tensors)
    assert read_atlas(tensors[0, 0]).shape == read_atlas(tensors[0, :1]).shape == ()
    assert read_atlas(tensors[:, 0]).shape == (2,)
    with pytest.warns(SymalgWarning, match="read as 60 subjects"):
        read_tensors(draw(60, (4,)))
    with pytest.raises(InputError, match="does not state the order"):
        read_tensors(np.ones((4, 6)))
    with pytest.raises(InputError, match=r"--columns .* is for tables"):
        read_tensors(tmp_path / "y.npy", columns="1-6")


def test_tables(draw, tmp_path):
    tensors, file = draw(6), tmp_path / "y.csv"
    names = "Dzz,Dxy,Dxx,Dyz,Dyy,Dxz"
    np.savetxt(file, to_components(tensors, names), delimiter=",", header=names, comments="")
    assert_array_equal(read_tensors(file).matrices(), tensors)
    with pytest.raises(InputError, match="states the order zz,xy"):
        read_tensors(file, order="fsl")
    with pytest.raises(InputError, match="has 5 columns"):
        read_tensors(file, columns="1-5")
    with pytest.raises(InputError, match="one tensor at each place"):
        read_atlas(np.savetxt(file, to_components(tensors[:2], "fsl")) or file, order="fsl")
    np.savetxt(file, tensors.reshape(6, 9))
    assert_array_equal(read_tensors(file).matrices(), tensors)
    np.savetxt(file, tensors[0])
    assert_array_equal(read_atlas(file, order="fsl").matrices(), tensors[:1])


def test_matrices_one_below_another(draw, tmp_path):
    tensors, file = draw(4), tmp_path / "y.txt"
    rows = tensors.reshape(12, 3)
    file.write_text("\n\n".join("\n".join(" ".join(map(str, row)) for row in y) for y in tensors))
    for source in (file, rows):
        for order in (None, "lower"):
            assert_array_equal(read_tensors(source, order=order).matrices(), tensors)
    assert_array_equal(read_tensors(DataTable(rows[:, ::-1], ("Z", "Y", "X"))).matrices(), tensors)
    for lost in (0, 4, 11):
        with pytest.raises(InputError, match="a row is missing"):
            read_tensors(np.delete(rows, lost, axis=0), order="lower")
    with pytest.raises(InputError, match="single matrix"):
        read_tensors(rows[:3], order="lower")
    rows[4, 0] += 1
    with pytest.raises(InputError, match=r"not symmetric: in the matrix at index \[1\]"):
        fit_tensors(read_tensors(rows, order="lower"))
    assert read_tensors(to_components(draw(6, values=[2, 1]), "lower"), order="lower").p == 2


def test_the_background_of_scaled_integers(draw, tmp_path):
    values, inside = to_components(1e-3 * draw(4, SHAPE), "fsl"), np.ones(SHAPE)
    values[0, 1], inside[1, 0], inside[1, 1] = 0, 0, -0.37
    for name, array in (("y.nii", values), ("mask.nii", inside)):
        nibabel.Nifti1Image(array, AFFINE, dtype=np.int16).to_filename(tmp_path / name)
        assert nibabel.load(tmp_path / name).get_fdata().all()
    sample = read_tensors(tmp_path / "y.nii", order="fsl")
    assert_allclose(sample.values, values, atol=1e-7)
    assert fit_tensors(sample, mask=tmp_path / "mask.nii").skipped == {"masked": 2, "background": 2}


@pytest.mark.parametrize("ending", [".nii", ".nii.gz", ".nii.bz2"])
@pytest.mark.parametrize("sides", [(2000, 2000, 2000), (12, 12, 12), (2, -3, 2), (2, 0, 2)])
def test_a_damaged_header_is_named_before_anything_is_allocated(tmp_path, ending, sides):
    content = bytearray(write(tmp_path / "whole.nii", np.ones((*SHAPE, 6), np.float32)).read_bytes())
    content[42:48] = np.array(sides, np.int16).tobytes()
    with nibabel.openers.Opener(str(tmp_path / f"bad{ending}"), "wb") as file:
        file.write(content)
    with pytest.raises(InputError, match=r"header .*is damaged"):
        read_tensors(tmp_path / f"bad{ending}", order="fsl")
    with pytest.raises(InputError, match=r"header .*is damaged"):
        read_tensors(tmp_path / "whole.nii", order="fsl", mask=tmp_path / f"bad{ending}")


def test_a_file_that_compresses_well_is_read(tmp_path):
    assert read_atlas(write(tmp_path / "y.nii.gz", np.ones((20, 20, 20, 6))), order="fsl").values.all()


def test_the_home_folder(draw, tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    fit = fit_tensors(draw(4, (2,)))
    assert (fit.save("~/fit")["tau"], fit.save("~")["tau"]) == (
        tmp_path / "fit_tau.npy",
        tmp_path / "tau.npy",
    )
    assert_array_equal(read_atlas("~/mean1.npy").matrices()[:, 0], fit.means[0])


def test_components_in_the_long_form(tmp_path):
    values = np.random.default_rng(0).random((8, 6)) + np.array([3, 0, 0, 3, 0, 3])
    names = ["Dxx", "Dxy", "Dxz", "Dyy", "Dyz", "Dzz"]
    lines = [f"{i},{names[j]},{values[i, j]}" for j in (4, 0, 5, 2, 1, 3) for i in range(8)]
    (tmp_path / "long.csv").write_text("\n".join(["who,part,value", *lines]))
    stacks = read_tensors(tmp_path / "long.csv", long="who,part,value"), read_tensors(values, order="upper")
    assert_allclose(*(tensor_test(s, atlas=np.diag([4, 3, 3]), method="chi2").statistic for s in stacks))
