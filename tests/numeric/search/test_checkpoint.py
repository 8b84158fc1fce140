import math

import numpy as np
import pytest

from numeric.search.checkpoint import Checkpoint
from numeric.search.settings import SearchSettings
from numeric.symmetry import ModelPrior, Problem
from symalg.errors import InputError

STATE = {"rows": np.arange(6, dtype=np.int16).reshape(2, 3), "logs": [-math.inf, 0.1], "stream": 2**64 - 1}


def opened(path, data="frets", method="mcmc", **options):
    return Checkpoint(Problem.build(data), method, SearchSettings(checkpoint=path, **options))


@pytest.fixture
def saved(tmp_path):
    opened(tmp_path / "search.json").save(STATE)
    return tmp_path / "search.json"


def test_the_state_comes_back_exactly(saved):
    state = opened(saved).state
    np.testing.assert_equal(state, STATE)
    assert state["rows"].dtype == np.int16


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[: len(text) // 2], "is damaged"),
        (lambda text: text.replace("0.1]", "0.2]"), "is damaged"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "has version 2"),
        (lambda _: "a,b\n1,2\n", "is not a saved search"),
        (lambda _: "", "is not a saved search"),
    ],
)
def test_an_unusable_file_is_refused_and_left_alone(saved, change, message):
    saved.write_text(text := change(saved.read_text()))
    with pytest.raises(InputError, match=message):
        opened(saved)
    assert saved.read_text() == text


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"data": "marks"}, "data"),
        ({"method": "optimize"}, "method"),
        ({"rng": 3}, "seed"),
        ({"model_prior": ModelPrior.penalized(1)}, "model prior"),
    ],
)
def test_another_search_is_refused(saved, options, name):
    with pytest.raises(InputError, match=f"differs in: {name}"):
        opened(saved, **options)


def test_a_path_that_cannot_be_written_fails_at_once(saved):
    with pytest.raises(InputError, match=r"search\.json"):
        opened(saved / "inside.json")
