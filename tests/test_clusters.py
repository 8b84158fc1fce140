"""Work that splits gives the single-process result on a real Dask cluster, also when a worker dies."""

import os
import signal
from concurrent.futures import Executor
from contextlib import contextmanager

import dask
import numpy as np
import pytest
from distributed import Client, LocalCluster

from numeric.haar import sample_haar, uniformity_test
from numeric.network import infer_network
from numeric.search.selection import select
from numeric.tensors import tensor_test
from symalg import catalog
from symalg.catalog.store import dumps
from symalg.errors import InputError, SymalgError
from symalg.workers import map_tasks

ROWS = np.random.default_rng(0).normal(size=(15, 6))


@contextmanager
def local_cluster(folder):
    with (
        # This long after a death, Dask closes the worker for good if a later kill has it down again.
        dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"}),
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False, "allowed_failures": 1},
            local_directory=str(folder),
            silence_logs=50,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        client.wait_for_workers(2, timeout=60)
        yield client


@pytest.fixture(scope="module")
def shared_client(tmp_path_factory):
    with local_cluster(tmp_path_factory.mktemp("dask")) as client:
        yield client


@pytest.fixture
def client(shared_client):
    """Let a killed worker return first: Dask gives up on one that dies again while it starts."""
    shared_client.wait_for_workers(2, timeout=60)
    return shared_client


class Killing(Executor):
    """A cluster's executor on which the worker that first finishes the second task dies with its result."""

    def __init__(self, client, marker):
        self.executor, self.marker, self.submitted = client.get_executor(pure=False), marker, 0

    def submit(self, function, /, *arguments):
        self.submitted += 1
        marker = self.marker

        def doomed():
            result = function(*arguments)
            if not marker.exists():
                marker.write_text(str(os.getpid()))
                os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
            return result

        return (
            self.executor.submit(doomed)
            if self.submitted == 2
            else self.executor.submit(function, *arguments)
        )


def exhaustive(workers):
    selection = select(ROWS, method="exhaustive", workers=workers)
    return selection.to_dict()["models"], selection.average().covariance


def chains(workers):
    selection = select(ROWS, method="mcmc", steps=2000, chains=4, rng=1, workers=workers)
    return selection.to_dict()["models"], list(selection.traces)


def network(workers):
    posterior = infer_network(ROWS[:, :4], sweeps=1000, chains=3, rng=1, workers=workers)
    return posterior.inclusion, posterior.correlation


def catalog_build(workers):
    return dumps(4, catalog.build(4, workers=workers))


def monte_carlo(workers):
    matrices = sample_haar("SO", 3, 12, rng=0)
    result = uniformity_test(matrices, "SO", method="monte-carlo", simulations=999, rng=1, workers=workers)
    return result.p_value, result.null_values


def voxel_map(workers):
    noise = np.random.default_rng(2).normal(size=(2, 5, 4, 3, 6, 3, 3))
    result = tensor_test(*(noise + noise.mT), method="permutation", permutations=99, rng=1, workers=workers)
    return result.statistic, result.p_value


@pytest.mark.parametrize("job", [exhaustive, chains, network, catalog_build, monte_carlo, voxel_map])
def test_results_equal_those_of_one_process(job, client, tmp_path, monkeypatch):
    # A small map must split as a whole brain does.
    monkeypatch.setattr("numeric.tensors.study._CHUNK", 4000)
    expected = job(1)
    np.testing.assert_equal(job(client), expected)

    executor = Killing(client, tmp_path / "killed")
    before = client.run(os.getpid).values()
    np.testing.assert_equal(job(executor), expected)
    assert executor.submitted > 2
    assert int(executor.marker.read_text()) in before


@pytest.mark.parametrize(
    "words",
    [
        ("select", "marks"),
        ("select", "marks", "--method", "mcmc", "--steps", 2000, "--seed", 3),
        ("catalog", 4, "--rebuild", "."),
        ("network", "marks", "--sweeps", 1000, "--seed", 3),
        ("haar", "rotations.npy", "--simulations", 499, "--seed", 3),
        ("tensors", "tensors.npy", "--test", "multiplicity", "--pattern", "1,2"),
    ],
    ids=lambda words: words[0],
)
def test_the_command_runs_on_a_scheduler(words, client, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("rotations.npy", sample_haar("SO", 3, 12, rng=0))
    noise = np.random.default_rng(2).normal(size=(20, 9, 3, 3))
    np.save("tensors.npy", noise + noise.mT + np.diag([30, 10, 10]))

    def tasks_seen():
        return client.cluster.scheduler.transition_counter

    expected, before = cli(*words, "--json").json, tasks_seen()
    found = cli(*words, "--json", "--scheduler", client.scheduler.address).json
    assert tasks_seen() > before
    assert found == expected


def test_tasks_arrive_unchanged_and_errors_come_back(client):
    def refuse(task):
        raise InputError(f"bad {task}")

    tasks = [(len, "abc"), {"key": [1, (sum, [2, 3])]}]
    assert list(map_tasks(repr, tasks, client)) == list(map(repr, tasks))
    with pytest.raises(InputError, match="bad 0"):
        list(map_tasks(refuse, range(20), client))


def test_a_task_that_kills_every_worker_gives_a_message(tmp_path):
    with local_cluster(tmp_path) as client, pytest.raises(SymalgError, match="a worker died"):
        list(map_tasks(os._exit, [1], client))
