from contextlib import nullcontext

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from symalg import InputError, SymalgWarning
from symalg.lattices import Dag, Lattice, as_model
from symalg.lattices.notation import read_model

NAMES = ["a", "b", "c", "d"]


@pytest.mark.parametrize(
    "model",
    [
        "a,b;b,c",
        " A , B \n b\tc,",
        "{a,b}, {b,c}",
        "1,2; 2-3",
        '"a","b"; "b",c',
        [[0, 1], [1, 2]],
        [np.array([0, 1]), {"b", "c"}],
        Lattice([[0, 1], [1, 2]], 4),
        Lattice("a,b; b,c", NAMES[::-1]),
    ],
)
def test_spellings_of_a_lattice(model):
    expected = [(("b",), ()), (("a",), ("b",)), (("c",), ("b",)), (("d",), ("a", "b", "c"))]
    assert list(as_model(model, NAMES).families) == expected


@pytest.mark.parametrize(
    "model",
    [
        "a -> b,c; b,c -> d",
        "a → {b, c} → d",
        "d <- b <- a -> c -> d",
        "a->b;{b},{c}->d;a->c",
        nx.DiGraph([(2, 3), (1, 3), (0, 2), (0, 1)]),
    ],
)
def test_spellings_of_a_dag(model):
    assert as_model(model, NAMES).arrows == (("a", "b"), ("a", "c"), ("b", "d"), ("c", "d"))


@given(st.lists(st.text('ab1 ,;"{}-><→#\t\n', min_size=1, max_size=4), min_size=3, max_size=3, unique=True))
def test_any_names_survive_as_text(names):
    for model in Lattice([names[:2], names[1:]], names), Dag([names[:2], names[:0:-1]], names):
        assert as_model(model.to_text(), names) == model


@pytest.mark.parametrize("labels", [[1, 2, 3], [2, 3, 4], [30, 10, 20], np.arange(5, 8)])
def test_integer_labels_keep_their_meaning_in_text(labels):
    dag = Dag([(labels[0], labels[1])], labels)
    assert dag.to_text() == f"{labels[0]} -> {labels[1]}"
    assert Dag(dag.to_text(), labels) == dag


def test_integer_nodes_are_sorted():
    graph = nx.DiGraph([(2, 0), (2, 1)])
    assert Dag.from_networkx(graph).variables == Lattice.from_dag(graph).variables == (0, 1, 2)


def test_accents_match_however_they_are_encoded():
    assert Lattice("e\u0301", ["\u00e9", "b"]).join_irreducibles[0] == {"\u00e9"}


@pytest.mark.parametrize(
    ("model", "variables", "message"),
    [
        ("a,z", NAMES, "unknown column 'z'; the 4 variables are a, b, c and d"),
        ("0,1", NAMES, "unknown column '0'"),
        ([[4]], NAMES, "positions from 0 to 3"),
        ([[True, False, True, False]], 4, "True and False"),
        (["ab", "bc"], NAMES, "a list of variables"),
        ("1,2; 2,3", ["0", "1", "2"], "unknown column '3'"),
        ([[1]], ["1", "2"], "could be a position"),
        ([], [2, 0, 1], "increasing order"),
        ("a -> b, c -> d", NAMES, "two ways"),
        ("a ->", NAMES, "each end"),
        ("a -> b; c,d", NAMES, "no arrow"),
        ('"a" "b"', NAMES, "expected a comma"),
    ],
)
def test_unclear_models_are_refused(model, variables, message):
    with pytest.raises(InputError, match=message):
        as_model(model, variables)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("text", ["# sets\r\na,b,\r\n,,\r\nb,c\r\n", "a\tb\rb\tc", "a,b; b,c\n"])
def test_model_files(tmp_path, text, encoding):
    (tmp_path / "model").write_bytes(text.encode(encoding))
    could_be_arrows = ";" not in text
    with pytest.warns(SymalgWarning, match="generating set") if could_be_arrows else nullcontext():
        assert as_model(read_model(tmp_path / "model"), NAMES) == Lattice("a,b; b,c", NAMES)


@pytest.mark.parametrize(
    ("text", "message"), [("a;b\nb;c\n", "line 1: a semicolon"), ("# a\n", "no variable")]
)
def test_unclear_files_are_refused(tmp_path, text, message):
    (tmp_path / "model").write_text(text)
    with pytest.raises(InputError, match=message):
        read_model(tmp_path / "model")
