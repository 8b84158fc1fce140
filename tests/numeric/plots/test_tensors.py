import numpy as np
import pytest

from numeric.plots.tensors import plot_p_value_map
from numeric.tensors import InvariantNormal, tensor_test
from symalg.errors import InputError

figure = pytest.importorskip("matplotlib.figure")


def test_the_slice_passes_through_the_effect_and_outlines_it():
    tensors = InvariantNormal(np.zeros((4, 3, 2, 2, 2))).rvs(5, rng=0)
    tensors[2, 0, 1] += 20
    tensors[0, 2, 1] = np.nan
    result = tensor_test(tensors, atlas=np.zeros((2, 2)))
    ax = plot_p_value_map(result, fdr=0.001, ax=figure.Figure().subplots())
    np.testing.assert_allclose(ax.images[0].get_array().filled(np.nan), -np.log10(result.p_value[:, :, 1]).T)
    corners = {tuple(point) for side in ax.collections[0].get_segments() for point in side}
    assert corners == {(1.5, -0.5), (1.5, 0.5), (2.5, -0.5), (2.5, 0.5)}
    with pytest.raises(InputError, match="slice 3 does not exist"):
        plot_p_value_map(result, axis=1, index=3)
    with pytest.raises(InputError, match="needs places"):
        plot_p_value_map(tensor_test(tensors[0, 0, 0], atlas=np.eye(2)))
