import numpy as np
import pandas as pd
import polars as pl
import pytest

from numeric.io import as_sample, read_matrix
from symalg.errors import InputError, SymalgWarning

U = [[4, 1, 0.5], [1, 3, -1], [0.5, -1, 2]]
NAMES = ("a", "b", "c")

LABELED = {
    "header": "a,b,c\n4,1,.5\n1,3,-1\n.5,-1,2\n",
    "both labels": '"","a","b","c"\n"a",4,1,.5\n"b",1,3,-1\n"c",.5,-1,2\n',
    "named corner": "variable,a,b,c\na,4,1,.5\nb,1,3,-1\nc,.5,-1,2\n",
    "no corner": "a b c\na 4 1 .5\nb 1 3 -1\nc .5 -1 2\n",
    "row labels only": "a,4,1,.5\nb,1,3,-1\nc,.5,-1,2\n",
    "numbered rows": ",a,b,c\n0,4,1,.5\n1,1,3,-1\n2,.5,-1,2\n",
    "rows in another order": ",a,b,c\nc,.5,-1,2\na,4,1,.5\nb,1,3,-1\n",
    "lower": "a,b,c\n4\n1,3\n.5,-1,2\n",
    "lower, padded": ";a;b;c\na;4;;\nb;1;3;\nc;0,5;-1;2\n",
    "lower with NA": "a b c\na 4 NA NA\nb 1 3 NA\nc .5 -1 2\n",
    "lower with row labels": "a 4\nb 1 3\nc .5 -1 2\n",
    "upper, padded": ",a,b,c\na,4,1,.5\nb,,3,-1\nc,,,2\n",
    "upper, aligned": "  a  b  c\na 4  1 .5\nb    3 -1\nc       2\n",
    "title": "Scatter matrix,,\nn,20\n\na,b,c\n4,1,.5\n1,3,-1\n.5,-1,2\n,,\n",
    "Stata": "(obs=20)\n\n  | a b c\n--+------\na | 4\nb | 1 3\nc | .5 -1 2\n",
    "savetxt": "# a b c\n4 1 .5\n1 3 -1\n.5 -1 2\n",
}
UNLABELED = {
    "numbered title": "Table 3\n4 1 .5\n1 3 -1\n.5 -1 2\n",
    "numbered title, lower": "Table 3\n4\n1 3\n.5 -1 2\n",
    "full": "4,1,.5\n1,3,-1\n.5,-1,2\n",
    "lower": "4\n1 3\n.5 -1 2\n",
    "upper": "4,1,.5\n3,-1\n2\n",
    "upper, padded": "4\t1\t.5\n\t3\t-1\n\t\t2\n",
    "title": "Scatter\n4,1,.5\n1,3,-1\n.5,-1,2\n",
    "pandas": ",0,1,2\n0,4,1,.5\n1,1,3,-1\n2,.5,-1,2\n",
    "pandas without index": "0,1,2\n4,1,.5\n1,3,-1\n.5,-1,2\n",
    "printed by R": "     [,1] [,2] [,3]\n[1,]  4.0    1  0.5\n[2,]  1.0    3 -1.0\n[3,]  0.5   -1  2.0\n",
}


@pytest.mark.parametrize("form", LABELED)
def test_labeled_forms(form, saved):
    sample = as_sample(saved(LABELED[form]), scatter=9)
    assert (sample.names, sample.scatter.tolist(), sample.n) == (NAMES, U, 9)


@pytest.mark.parametrize("form", UNLABELED)
def test_unlabeled_forms(form, saved):
    table = read_matrix(saved(UNLABELED[form]))
    assert (table.named, table.values.tolist()) == (False, U)


def test_frames_and_arrays():
    frame = pd.DataFrame(U, index=NAMES, columns=NAMES)
    lower = frame.where(np.tri(3, dtype=bool))
    labeled = pl.DataFrame({"": list(NAMES), **{name: frame[name].tolist() for name in NAMES}})
    for source in (frame, frame.iloc[::-1], frame.reset_index(), lower, labeled):
        table = read_matrix(source)
        assert (table.names, table.values.tolist()) == (NAMES, U)
    assert read_matrix(lower.to_numpy()).values.tolist() == U


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("4,1\n2,3\n", "not symmetric: row 1, column 2 has 1, but row 2, column 1 has 2"),
        ("4,0\n2,3\n", "not symmetric"),
        ("a,b\n4,1\n1,3\n5,5\n", "3 rows of up to 2 entries; if these are observations"),
        ("7,2\n4,1\n1,3\n", "square or triangular"),
        ("4,1,0\n1,,0\n0,0,1\n", "missing value .*row 2, column 2"),
        ("4,1,\n1,3,1\n0,1,1\n", "missing value .*row 1, column 3"),
        ("4,1\n1,x\n", "row 2, column 2: 'x' is not a number"),
        (",a,b\nb,4,1\nz,1,3\n", "row 'b' stands where the header has 'a'"),
        (",1,7\n1,3,1\n7,1,9\n", "missing value .*row 1, column 1"),
        ("l.5,1,7\n1,3,1\n7,1,9\n", "row 1, column 1: 'l.5' is not a number"),
        ("a,b\n4,1\n1,3\na,b\n1,.3\n.3,1\n", "square or triangular"),
        ("a,b\n", "no rows of numbers"),
    ],
)
def test_bad_matrices(content, message, saved):
    with pytest.raises(InputError, match=message):
        read_matrix(saved(content))


def test_a_second_matrix_follows_the_names_of_the_data(saved):
    path = saved(LABELED["both labels"])
    assert read_matrix(path, names=["c", "a"]).values.tolist() == [[2, 0.5], [0.5, 4]]
    assert read_matrix(path, columns="c,a").values.tolist() == [[2, 0.5], [0.5, 4]]
    with pytest.raises(InputError, match="is labeled 'a', 'b', 'c', but the data have 'b', 'a', 'z'"):
        read_matrix(path, names=["b", "a", "z"])
    with pytest.warns(SymalgWarning, match="matched by position"):
        assert read_matrix(path, names=["u", "v", "w"]).values.tolist() == U
    with pytest.raises(InputError, match="3 rows, but the data have 2 variables"):
        read_matrix(U, names=["a", "b"])


@pytest.mark.parametrize("form", ["header", "both labels", "no corner"])
def test_a_matrix_passed_as_data_is_reported(form, saved):
    with pytest.warns(SymalgWarning, match=r"square and symmetric.*--scatter N"):
        as_sample(saved(LABELED[form]))


def test_labels_match_names_that_are_spelled_another_way(saved):
    path = saved("RIGHT.HAND,Left Hand\n4,1\n1,3\n")
    assert read_matrix(path, names=["left_hand", "right_hand"]).values.tolist() == [[3, 1], [1, 4]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Title\n\na,b,c\n4\n1,3\nNA,-1,2\n", "missing value in row 6, column 1"),
        ("4,0,0\n1,3,0\n.5,-1,2\n", "not symmetric: it has only zeros on one side"),
    ],
)
def test_faults_of_a_triangle(content, message, saved):
    with pytest.raises(InputError, match=message):
        read_matrix(saved(content))
