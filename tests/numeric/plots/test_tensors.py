import numpy as np
import pytest

from numeric.plots.tensors import plot_p_value_map
from numeric.tensors import InvariantNormal, tensor_test
from symalg.errors import InputError

figure = pytest.importorskip("matplotlib.figure")


def test_the_slice_passes_through_the_effect_and_colors_it_alone():
    tensors = InvariantNormal(np.zeros((4, 3, 2, 2, 2))).rvs(5, rng=0)
    tensors[1:, :, 1] += 20
    tensors[2, 1, 1] -= 20
    tensors[0, 2, 1] = np.nan
    result = tensor_test(tensors, atlas=np.zeros((2, 2)))
    ax = plot_p_value_map(result, fdr=0.001, ax=figure.Figure().subplots())
    np.testing.assert_allclose(ax.images[0].get_array().filled(np.nan), -np.log10(result.p_value[:, :, 1]).T)
    colors = ax.images[0].to_rgba(ax.images[0].get_array()).swapaxes(0, 1)
    # The hole in the middle of the effect is as gray as the places around it.
    found = np.pad(np.arange(9).reshape(3, 3) != 4, ((1, 0), (0, 0)))
    np.testing.assert_array_equal(colors[..., 0] > colors[..., 2], found)
    nothing = plot_p_value_map(result, fdr=1e-200, ax=figure.Figure().subplots()).images[0]
    assert np.ptp(nothing.to_rgba(nothing.get_array())[0, :, :3], axis=1).max() == 0
    with pytest.raises(InputError, match="slice 3 does not exist"):
        plot_p_value_map(result, axis=1, index=3)
    with pytest.raises(InputError, match="needs places"):
        plot_p_value_map(tensor_test(tensors[0, 0, 0], atlas=np.eye(2)))
