"""Maps: skipped places, chunks, workers and clusters."""

import os
import signal

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from numeric.tensors import estimate_eigensystem, fit_tensors, kernels, study, tensor_test
from symalg.errors import InputError, SymalgWarning


@pytest.mark.parametrize("test", ["A0", "S1", "S2", "S3", "S4", "invariance"])
@pytest.mark.parametrize("log", [False, True])
def test_bad_places_are_counted_and_leave_the_others_alone(draw, test, log):
    first, second = draw(5, (9,)), draw(4, (9,), seed=1)
    clean = tensor_test(first[7:], second[7:], test=test, log=log)
    first[0] = second[0] = second[1, 2] = 0
    first[2, 1, 0, 1], second[3, 0, 2, 2] = np.nan, np.inf
    first[4], second[4] = first[4, 0], second[4, 0]
    first[5, 3] *= -1
    result = tensor_test(first, second, test=test, log=log, mask=np.arange(9) != 6)
    expected = {"masked": 1, "background": 2, "non_finite": 2, "constant": 1}
    assert result.skipped == expected | ({"not_positive_definite": 1} if log else {})
    for values in (result.statistic, result.p_value, result.p_value_fdr):
        assert_array_equal(np.isnan(values), result.status != 0)
    assert_allclose(result.p_value[7:], clean.p_value)


def test_nothing_usable(draw):
    zeros = np.zeros((3, 4, 3, 3))
    for call in (
        lambda: tensor_test(zeros, zeros, test="S3", method="permutation", log=True),
        lambda: tensor_test(zeros, test="C2", atlas=np.diag([3, 2, 1])),
        lambda: tensor_test(zeros, zeros, test="invariance"),
        lambda: fit_tensors(zeros, zeros, model="same-eigenvalues"),
        lambda: estimate_eigensystem(zeros),
    ):
        with pytest.warns(SymalgWarning, match="every place was skipped"):
            result = call()
        assert (result.used, result.skipped) == (0, {"background": 3})
        assert "all zeros" in repr(result)
    with pytest.raises(InputError, match="constant"):
        tensor_test([np.eye(3)] * 3, [np.eye(3)] * 3)
    with pytest.warns(SymalgWarning, match="tensor 2 of the sample is all zeros"):
        fit_tensors(draw(3) * np.array([1, 0, 1])[:, None, None])


def test_false_discovery_rate_counts_only_the_places_used(draw):
    first = draw(5, (6,))
    first[0] = 0
    result = tensor_test(first, draw(5, (6,), seed=1) + 0.1)
    p = np.sort(result.p_value[1:])
    assert_allclose(np.sort(result.p_value_fdr[1:]), [min(5 * p[i:] / np.arange(i + 1, 6)) for i in range(5)])


def test_mismatched_and_asymmetric_input(draw):
    y = draw(4, (2, 3))
    with pytest.raises(InputError, match=r"shape \(3, 2\), but .* \(2, 3\)"):
        tensor_test(y, draw(4, (3, 2)))
    with pytest.raises(InputError, match=r"mask has shape \(6,\)"):
        tensor_test(y, y, mask=np.ones(6))
    with pytest.raises(InputError, match="real numbers"):
        tensor_test(y + 0j, y)
    y[1, 2, 3, 2, 0] += 0.001
    with pytest.raises(InputError, match=r"second sample is not symmetric.*\[1, 2, 3\], entry \[0, 2\]"):
        tensor_test(draw(4, (2, 3)), y)


@pytest.mark.parametrize("test", ["S1", "S4"])
def test_layout_chunks_and_compilation_change_nothing(draw, monkeypatch, test):
    first, second = draw(4, (3, 4)), draw(5, (3, 4), seed=1)
    monkeypatch.setattr(kernels, "_WORTH_COMPILING", 10**9)
    expected = tensor_test(first, second, test=test).statistic
    monkeypatch.setattr(kernels, "_WORTH_COMPILING", 0)
    monkeypatch.setattr(study, "_CHUNK", 800)
    seen = []
    result = tensor_test(np.asfortranarray(first), second.astype(">f8"), test=test, progress=seen.append)
    assert_allclose(result.statistic, expected, rtol=1e-10)
    assert seen == [5 / 12, 10 / 12, 1]


def test_processes_and_a_cluster_that_loses_a_worker(draw, monkeypatch, cli, tmp_path):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(study, "_CHUNK", 400)
    first, second = draw(5, (130,)), draw(6, (130,), seed=1)
    first[3] = 0
    options = {"test": "S2", "method": "permutation", "permutations": 30, "rng": 4}
    expected = tensor_test(first, second, **options)
    assert_array_equal(tensor_test(first, second, **options, workers=2).p_value, expected.p_value)

    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": str(tmp_path)}
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            silence_logs=50,
            scheduler_kwargs={"dashboard": False},
            **settings,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        victims = list(client.run(os.getpid).values())[:1]

        def kill_one(_fraction):
            if victims:
                os.kill(victims.pop(), signal.SIGTERM)

        result = tensor_test(first, second, **options, workers=client, progress=kill_one)
        assert not victims
        assert_array_equal(result.p_value, expected.p_value)
        assert_array_equal(result.statistic, expected.statistic)
        np.save(tmp_path / "a.npy", first[:6])
        np.save(tmp_path / "b.npy", second[:6])
        words = "tensors", tmp_path / "a.npy", tmp_path / "b.npy", "--test", "S1", "--json"
        assert cli(*words, "--scheduler", cluster.scheduler_address).json == cli(*words).json
