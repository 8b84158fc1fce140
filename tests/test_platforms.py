"""What differs between machines: encodings, start methods, home folders, permissions and threads."""

import os
import subprocess
import sys
from concurrent import futures
from pathlib import Path

import numpy as np
import pytest
from flint import ctx

import numeric
from numeric.randomness import as_generator
from symalg import InputError, Table, workers
from symalg.files import atomic_path, read_text
from symalg.formulas import certified_log_normalizer

ROOT = Path(__file__).parents[1]


def python(*words, folder, **variables):
    environment = os.environ | {"PYTHONPATH": str(ROOT)} | variables
    return subprocess.run([sys.executable, *words], cwd=folder, env=environment, capture_output=True)


def test_a_module_redirected_under_a_code_page_imports(tmp_path):
    words = "-m", "symalg", "derive", "C3", "--format", "python"
    source = python(*words, folder=tmp_path, PYTHONIOENCODING="cp1252").stdout
    assert "δ" in source.decode("utf-8")
    (tmp_path / "m.py").write_bytes(source)
    assert python("-c", "import m", folder=tmp_path).returncode == 0


@pytest.mark.parametrize(
    ("guard", "task", "cause"),
    [("True", "abs", b'__name__ == "__main__"'), ("__name__ == '__main__'", "os._exit", b"memory")],
)
def test_a_lost_worker_is_blamed_on_its_cause(guard, task, cause, tmp_path):
    (tmp_path / "script.py").write_text(
        "import multiprocessing, os\nfrom symalg.workers import map_tasks\n"
        f"multiprocessing.set_start_method('spawn', force=True)\nif {guard}: list(map_tasks({task}, [1], 2))"
    )
    lines = python("script.py", folder=tmp_path).stderr.splitlines()
    (message,) = (line for line in lines if line.startswith(b"symalg.errors"))
    assert cause in message


def test_a_pool_keeps_to_the_limit_of_windows(monkeypatch):
    counts = []
    monkeypatch.setattr(workers, "available_cores", lambda: 128)
    monkeypatch.setattr(workers, "sys", type("Windows", (), {"platform": "win32"}))
    monkeypatch.setattr(
        futures,
        "ProcessPoolExecutor",
        lambda count, **_: counts.append(count) or futures.ThreadPoolExecutor(1),
    )
    assert list(workers.map_tasks(abs, [-1], -1)) == [1]
    assert counts == [61]


def test_a_tilde_stands_for_the_home_folder(tmp_path, monkeypatch, cli):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    Table(["a"], [[1]]).save("~/table.csv")
    assert read_text("~/table.csv") == "a\n1\n"
    (tmp_path / "group").write_text("(1,2,3)")
    assert cli("derive", "~/group", "--plot", "~/picture.svg").status == 0
    assert cli("catalog", 2, "--rebuild", "~/rebuilt").status == 0
    search = {"method": "optimize", "steps": 3, "rng": 1, "checkpoint": "~/search.json"}
    numeric.select("frets", **search)
    assert {"picture.svg", "rebuilt", "search.json"} <= {path.name for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match=r"search\.json"):
        numeric.select("marks", **search)


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
@pytest.mark.parametrize("mode", [0o600, 0o640])
def test_a_private_file_stays_private_while_it_is_replaced(mode, tmp_path):
    (path := tmp_path / "private.csv").touch()
    path.chmod(mode)
    with atomic_path(path) as scratch:
        scratch.write_text("secret")
        assert scratch.stat().st_mode & 0o077 == 0
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("secret", mode)


def test_threads_leave_flints_precision_as_it_was():
    before, interval = ctx.prec, sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with futures.ThreadPoolExecutor(4) as pool:
            list(pool.map(lambda delta: certified_log_normalizer("C5", delta=delta), range(3, 43)))
    finally:
        sys.setswitchinterval(interval)
    assert ctx.prec == before


def test_running_out_of_memory_is_a_message(cli, monkeypatch):
    monkeypatch.setattr("symalg.cli.options.TableOutput.write", lambda *_: np.empty(2**59, np.uint8))
    assert cli("table", "counts").error.startswith("error: out of memory (Unable to allocate")


def test_random_state_is_another_name_for_rng():
    assert as_generator(None, 5).random() == np.random.default_rng(5).random()
    first, again, other = (as_generator(None, np.random.RandomState(seed)).random() for seed in (1, 1, 2))
    assert first == again != other
    with pytest.raises(InputError, match="not both"):
        as_generator(1, 1)
