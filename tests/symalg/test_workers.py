import itertools
import math
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from symalg.errors import InputError, SymalgError
from symalg.workers import map_tasks


@pytest.mark.parametrize("workers", [1, 2, -1])
def test_results_come_in_order_and_errors_come_back(workers):
    assert list(map_tasks(math.isqrt, [n * n for n in range(40)], workers, lookahead=7)) == list(range(40))
    with pytest.raises(ValueError, match="nonnegative"):
        list(map_tasks(math.isqrt, [1, -1], workers))


def test_tasks_are_taken_as_needed_and_a_given_executor_stays_open():
    tasks = itertools.count()
    with ThreadPoolExecutor(2) as executor:
        assert list(itertools.islice(map_tasks(abs, tasks, executor, lookahead=4), 3)) == [0, 1, 2]
        assert next(tasks) < 10
        assert executor.submit(abs, -1).result() == 1


@pytest.mark.parametrize("workers", [0, -2, 1.5, "2", None])
def test_bad_counts(workers):
    with pytest.raises(InputError, match="workers must be"):
        list(map_tasks(abs, [1], workers))


def test_a_pool_ends_when_its_parent_dies():
    program = (
        "import os, time; from symalg.workers import map_tasks\n"
        "for _ in map_tasks(time.sleep, [0, 0, 0], 2): os._exit(7)"
    )
    # The pipe stays open for as long as any worker lives.
    run = subprocess.run([sys.executable, "-c", program], stdout=subprocess.PIPE, timeout=60, check=False)
    assert run.returncode == 7


def test_a_dead_process_gives_a_message():
    with pytest.raises(SymalgError, match="a worker died"):
        list(map_tasks(os._exit, [1], 2))
