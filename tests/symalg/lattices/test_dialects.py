from pathlib import Path

import igraph
import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from symalg import InputError, SymalgError, SymalgWarning
from symalg.lattices import Dag, Lattice, as_model

NAMES = ["a", "b", "c", "d"]
DIAMOND = {("a", "b"), ("a", "c"), ("b", "d"), ("c", "d")}
TEXTS = [
    'dag {\nbb="0,0,1,1"\na [exposure,pos="-2.2,1.5"]\nd [outcome]\n'
    'a -> b\na -> c [pos="1,2"]\nb -> d\nc -> d\n}',
    "dag{a->{b c}->d}",
    "g <- dagitty('dag { b <- a -> c  d <- {b c} }')",
    'strict digraph "G" { // model\n rankdir=LR; node [shape=box]; "a" -> b [label="x -> y"]; /* b -> a */'
    " subgraph cluster_0 { a -> c } {b; c} -> d; a -> d [style=invis] }",
    "digraph { a -> {b, c}; edge [dir=back]; d -> b; c -> d [dir=forward] }",
    'digraph { 1 [label="d"]; 2 [label="c"]; 3 [label="b"]; 4 [label="a"]; 4 -> {2 3} -> 1 }',
    "b ~ a\nc ~ a # comment\nd ~ b +\n  c",
    "model <- '\n b + c ~ 1 + a\n d ~ k*b + start(0.3)*c + 0*a\n d ~~ d\n b ~~ 0*c\n twice := 2*k\n'",
    "b ~ a, c ~ a, d ~ b + c",
    "[a][b|a][c|a][d|b:c]",
    '[1] "[a][b|a][c|a][d|b:c]"',
    "  Generated Bayesian network\n\n  model:\n   [a][b|a][c|a]\n   [d|b:c] \n  nodes:   4 \n  arcs:   4",
    "from,to\na,b\na,c\nb,d\nc,d",
    '"","from","to"\n"1","a","b"\n"2","a","c"\n"3","b","d"\n"4","c","d"',
    '     from to \n[1,] "a"  "b"\n[2,] "a"  "c"\n[3,] "b"  "d"\n[4,] "c"  "d"',
    "  from to\n1    a  b\n2    a  c\n3    b  d\n4    c  d",
    "Target;Source;Weight\nb;a;0,5\nc;a;1\nd;b;1\nd;c;1",
    "\tfrom\tto\n0\ta\tb\n1\ta\tc\n2\tb\td\n3\tc\td",
]


@pytest.mark.parametrize("text", TEXTS)
def test_each_notation_gives_the_same_dag(text, tmp_path):
    (path := tmp_path / "model").write_text(text)
    for model in (as_model(text, NAMES), as_model(path, NAMES), Dag(text, NAMES), Dag(path, NAMES)):
        assert set(model.arrows) == DIAMOND


@given(st.sets(st.tuples(st.integers(0, 3), st.integers(0, 3)).filter(lambda e: e[0] < e[1]), min_size=1))
def test_what_libraries_write_is_read_back(tmp_path_factory, edges):
    names = NAMES[::-1]
    arrows = {(names[i], names[j]) for i, j in edges}
    path = tmp_path_factory.mktemp("dags") / "graph"
    graph = igraph.Graph(4, sorted(edges), directed=True, vertex_attrs={"name": names})
    assert set(as_model(graph, NAMES).arrows) == arrows
    graph.write_dot(str(path))
    assert set(Dag(path, NAMES).arrows) == arrows
    nx.write_edgelist(nx.DiGraph(arrows), path)
    assert set(Dag(path, NAMES).arrows) == arrows


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("dag { a <-> b }", "no single direction"),
        ("graph { a -- b }", "no single direction"),
        ("digraph { a -> b [dir=both] }", "no single direction"),
        ("dag { a [latent] a -> b }", "latent"),
        ("dag { a -> b", "braces"),
        ("dag { a -> b } dag { c -> d }", "one graph"),
        ("dag { e }", "unknown column"),
        ("dag " + "{" * 5000, "nested"),
        ("a =~ b + c", "latent"),
        ("c ~ a + b; a ~~ b", "covariance"),
        ("c ~ k*a + k*b", "ties"),
        ("c ~ 0.5*a", "fixes"),
        ("from,to", "only a header"),
        ("from,to,type\na,b,Undirected", "undirected"),
    ],
)
def test_what_is_no_dag_is_refused(text, cause):
    with pytest.raises(SymalgError, match=cause):
        as_model(text, NAMES)


def test_lavaans_default_covariances_are_named():
    with pytest.warns(SymalgWarning, match="let a and b covary"):
        assert as_model("c ~ a + b", NAMES).arrows == (("a", "c"), ("b", "c"))
    assert as_model("c ~ a + b; a ~~ 0*b", NAMES).arrows == (("a", "c"), ("b", "c"))


def test_names_with_a_notations_marks_stay_names():
    for names in (["a~b", "c"], ["[a]", "[b]"], ["from", "to"]):
        assert as_model(names[0], names) == Lattice([names[:1]], names)
        assert as_model(",".join(names), names) == Lattice([names], names)


def test_bare_pairs_are_sets_with_a_warning_and_arrows_as_a_dag(tmp_path, cli):
    (path := tmp_path / "pairs.csv").write_text("l1,b1\nb1,l2\n")
    as_sets = cli("lattice", "frets", "--model-file", path)
    assert "Lattice model" in as_sets.out and "--dag" in as_sets.err
    assert cli("lattice", "frets", "--dag", path, "--json").json["model"] == "l1 -> b1; b1 -> l2"
    table = cli("table", "lattice-critical-values", "--dag", path)
    assert table.out == cli("table", "lattice-critical-values", "--dag", "[a][b|a][c|b]").out != ""
    with pytest.raises(InputError, match="no arrow"):
        Dag("a,b", NAMES)


def test_a_file_in_a_legacy_code_page_is_read(tmp_path):
    (path := Path(tmp_path, "model")).write_bytes("Größe -> Länge".encode("cp1252"))
    assert as_model(path, ["Länge", "Größe"]).arrows == (("Größe", "Länge"),)


def test_a_product_of_variables_is_no_labeled_coefficient():
    with pytest.raises(InputError, match="a is a variable"):
        as_model("c ~ a*b", NAMES)
    assert as_model("c ~ k*b", NAMES).arrows == (("b", "c"),)
