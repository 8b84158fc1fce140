import json
import os
import signal
import tempfile
from dataclasses import dataclass
from pathlib import Path

# Set before NumPy loads: the tests run in parallel, and must leave the user's cache alone.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ["MPLBACKEND"] = "agg"
os.environ.pop("COLUMNS", None)
_CACHE = tempfile.TemporaryDirectory(prefix="symalg-tests-")
os.environ["SYMALG_CACHE"] = _CACHE.name
# A shell starts a background job with Ctrl-C ignored, and some tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)

import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402

from symalg.cli import main  # noqa: E402

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("quick")


def pytest_make_parametrize_id(val, argname):
    """Keep a file's bytes out of a test's name: they may hold the time, and workers must agree on names."""
    return argname if isinstance(val, bytes) else None


def _refuse_constant(name):
    raise AssertionError(f"{name} is not strict JSON")


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=_refuse_constant)

    @property
    def error(self):
        assert (self.status, self.out) == (2, "")
        return self.err


@pytest.fixture
def cli(capsys):
    """Run the command in this process."""

    def run(*words):
        capsys.readouterr()
        status = main([str(word) for word in words])
        return Run(status, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def data_folder():
    return Path(__file__).parent / "data"


@pytest.fixture(scope="session")
def shared():
    """The reference folder beside the repository, for the wider sweeps."""
    folder = Path(__file__).parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("no reference folder beside the repository")
    return folder
