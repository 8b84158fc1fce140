import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from symalg import as_group, derive
from symalg.algebra import derivation, storage

GROUP = "D5 x Q8"


def factors(space):
    return [(repr(block), block.factor_text()) for block in space.blocks]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("SYMALG_CACHE", str(tmp_path))
    return tmp_path / "spaces-v1"


def test_the_second_derivation_is_read(folder, monkeypatch):
    first = derive(GROUP)
    monkeypatch.delattr(derivation, "algebra_of")
    assert factors(derive(GROUP)) == factors(first)


def test_a_stored_file_of_version_1_opens(folder, data_folder):
    path = storage._cache_file(as_group(GROUP))
    folder.mkdir()
    path.write_bytes((data_folder / "space-v1.json").read_bytes())
    assert factors(storage.load_cached(as_group(GROUP))) == factors(derive(GROUP, cache=False))


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[: len(text) // 2],
        lambda text: "",
        lambda text: "[]",
        lambda text: text.replace('"d":1', '"d":2', 1),
        lambda text: text.replace('"version":1', '"version":2'),
    ],
)
def test_a_damaged_file_is_rederived(folder, damage):
    right = factors(derive(GROUP))
    (path,) = folder.iterdir()
    whole = path.read_text()
    path.write_text(damage(whole))
    assert factors(derive(GROUP)) == right
    assert path.read_text() == whole


def test_a_kill_before_the_rename_leaves_no_entry(folder, monkeypatch):
    def kill(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("os.fsync", kill)
    with pytest.raises(KeyboardInterrupt):
        derive(GROUP)
    assert list(folder.iterdir()) == []


def test_concurrent_writers_leave_one_whole_file(folder):
    space = derive(GROUP, cache=False)

    def write_and_read(_):
        storage.store_cached(space)
        return storage.load_cached(space.group)

    with ThreadPoolExecutor(4) as pool:
        assert all(read == space for read in pool.map(write_and_read, range(20)))
    assert [json.loads(path.read_text())["version"] for path in folder.iterdir()] == [1]


def test_the_cache_is_optional(folder, monkeypatch):
    folder.write_text("a file where the folder should be")
    assert derive("D5").dim == 3
    monkeypatch.setenv("SYMALG_CACHE", "off")
    monkeypatch.chdir(folder.parent)
    derive("D5")
    assert list(folder.parent.iterdir()) == [folder]
