import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from symalg import InputError
from symalg.graphs import ColoredGraph
from symalg.graphs.reading import as_adjacency

NAMES = ["a", "b-1", "c d", "e"]
MATRIX = np.array([[0, 0, 1, 0], [0, 0, 1, 0], [1, 1, 0, 0], [0, 0, 0, 0]])
EDGES = [(1, 3), (2, 3)]
LABELED = pd.DataFrame(MATRIX, NAMES, NAMES).iloc[[2, 3, 0, 1], [2, 3, 0, 1]]


def edges_of(graph):
    return ColoredGraph.read(None, graph, names=NAMES).edges


@pytest.mark.parametrize(
    "graph",
    [
        "1-3,2-3",
        " 3 - 1 ; 2--3\n1-3",
        "1-3 2–3",
        "1-3-2",
        "a-c d, c d-b-1",
        "b-1-c d-a",
        ["1-3", "2-3"],
        EDGES,
        np.array(EDGES),
        [("a", "c d"), ("c d", "b-1")],
        MATRIX,
        (MATRIX + np.eye(4)).tolist(),
        np.triu(MATRIX) > 0,
        sparse.csr_array(MATRIX),
        LABELED,
        pd.DataFrame(MATRIX),
        pd.DataFrame({"from": ["a", "b-1"], "to": ["c d", "c d"]}),
        nx.from_numpy_array(MATRIX),
        nx.Graph([(0, 2), (1, 2)]),
        nx.Graph([("c d", "b-1"), ("a", "c d")]),
        nx.relabel_nodes(nx.from_numpy_array(MATRIX), lambda v: v + 1),
        igraph.Graph(4, [(0, 2), (1, 2)]),
        igraph.Graph.TupleList([("c d", "b-1"), ("a", "c d")]),
    ],
)
def test_every_form_gives_the_same_graph(graph):
    assert edges_of(graph) == EDGES


@pytest.mark.parametrize(
    "text",
    [
        "1-3,2-3\n",
        "# a comment\n1 - 3\n2 - 3\n",
        "1 3\n2 3\n",
        "1.0e+00 3.0e+00\n2.0e+00 3.0e+00\n",
        "from,to\r\n1,3\r\n2,3\r\n",
        "source;target\na;c d\nc d;b-1\n",
        '"","from","to"\n"1","a","c d"\n"2","b-1","c d"\n',
        "a\tc d\nb-1\tc d\n",
        "0 0 1 0\n0 0 1 0\n1 1 0 0\n0 0 0 0\n",
        "\n".join(" ".join(f"{x:.18e}" for x in row) for row in MATRIX),
        LABELED.to_csv(),
        LABELED.to_csv(index=False),
        (LABELED > 0).to_csv(sep="\t", index_label=False),
        pd.DataFrame(MATRIX).to_csv(),
    ],
)
def test_every_file_gives_the_same_graph(tmp_path, text):
    (path := tmp_path / "graph.csv").write_text(text)
    assert edges_of(path) == edges_of(str(path)) == EDGES


def test_an_array_file_and_no_edges(tmp_path):
    np.save(tmp_path / "graph.npy", MATRIX)
    assert edges_of(tmp_path / "graph.npy") == EDGES
    assert edges_of("") == edges_of([]) == edges_of(np.eye(4)) == []


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        ("1-5", "vertex 5 is out of range"),
        ([(0, 1)], "numbered 1 to 4"),
        ("1-1", "two different vertices"),
        ("1,2", "not an undirected edge"),
        ("1->2", "not an undirected edge"),
        ("a-z", "'z' is not a column"),
        ([(1, 2, 3)], "a pair of vertices"),
        (MATRIX[:3, :3], "3 rows, but there are 4"),
        (MATRIX * 0.5, "only 0 and 1"),
        (np.triu(MATRIX) + np.eye(4, k=-3), "not symmetric"),
        (LABELED.iloc[::-1], "different orders"),
        (nx.DiGraph([(0, 1)]), "directed"),
        (nx.Graph(EDGES), "from 0 or 1"),
        ("missing.csv", "cannot read missing.csv"),
        (3, "type int"),
    ],
)
def test_bad_graphs_are_refused(graph, message):
    with pytest.raises(InputError, match=message):
        edges_of(graph)


def test_names_with_dashes_commas_or_only_digits():
    names = ["IL-6", "IL-8", "IL", "x,y"]
    for text in ['IL-6-IL-8-"x,y"', "IL-6 - IL-8 - 4", '"IL-6"-"IL-8", 2-4']:
        assert ColoredGraph.read(None, text, names=names).edges == [(1, 2), (2, 4)]
    with pytest.raises(InputError, match="'TNF-a' is not a column"):
        ColoredGraph.read(None, "IL-6-TNF-a", names=names)
    with pytest.raises(InputError, match="several ways"):
        ColoredGraph.read(None, "1-2-3", names=["1-2", "2-3", "3-4"])
    assert ColoredGraph.read(None, nx.path_graph([2, 3, 4]), names=list("2345")).edges == [(1, 2), (2, 3)]


def test_an_edge_and_its_missing_image_are_named():
    with pytest.raises(InputError, match=r"\(a,e\) takes the edge a-c d to c d-e, which is missing"):
        ColoredGraph.read("(1,4)", EDGES, names=NAMES)


def test_the_size_comes_from_the_group_or_the_graph():
    assert [ColoredGraph.read(group, "1-2,3-4").p for group in ("(1,2)", "(5,6)")] == [4, 6]


def test_edge_lists_of_networkx_and_of_write_table(tmp_path):
    path, names = tmp_path / "edges.txt", ["a", "b", "c"]
    nx.write_edgelist(nx.Graph([("a", "c", {"weight": 2, "kind": "x"}), ("b", "c")]), path)
    assert as_adjacency(path, names=names).sum(axis=0).tolist() == [1, 1, 2]
    path.write_text('"from" "to"\n"1" "a" "c"\n"2" "b" "c"\n')
    assert as_adjacency(path, names=names).sum(axis=0).tolist() == [1, 1, 2]
