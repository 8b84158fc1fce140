import itertools
import math
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st
from sympy.functions.combinatorial.numbers import nT

from symalg.errors import InputError
from symalg.weights import count_partitions, partitions, power_trace, schur_weight, weyl_dimension


@given(st.integers(1, 8), st.integers(1, 14))
def test_partitions_are_distinct_and_counted(n, k):
    found = list(partitions(n, k))
    assert len(set(found)) == len(found) == count_partitions(n, k)[k] == sum(nT(k, j + 1) for j in range(n))
    assert all(sum(each) == k and len(each) <= n and list(each) == sorted(each)[::-1] for each in found)


@pytest.mark.parametrize(("family", "n", "d"), [("A", 6, 6), ("B", 25, 51), ("C", 4, 8), ("D", 5, 10)])
def test_dimensions_of_tensors(family, n, d):
    symmetric, skew = math.comb(d + 1, 2) - (family in "BD"), math.comb(d, 2) - (family == "C")
    assert [weyl_dimension(family, n, each) for each in [(), (1,), (2,), (1, 1)]] == [1, d, symmetric, skew]


@given(st.integers(0, 30), st.integers(0, 30))
def test_dimensions_at_small_rank(b, gap):
    a = b + gap
    assert weyl_dimension("B", 1, (a,)) == 2 * a + 1
    assert weyl_dimension("D", 2, (a, b)) == (a + b + 1) * (a - b + 1)
    assert weyl_dimension("B", 2, (a, b)) == weyl_dimension("C", 2, (a + b, a - b))


@pytest.mark.parametrize("partition", [(), (3,), (2, 1), (2, 2, 1)])
def test_weights_are_sums_over_tableaux(partition):
    z, q = Fraction(1, 5), Fraction(2, 7)
    cells = [(i, j) for i, part in enumerate(partition) for j in range(part)]
    total = 0
    for entries in itertools.product(range(3), repeat=len(cells)):
        at = dict(zip(cells, entries, strict=True))
        if all(at.get((i, j - 1), 0) <= e > at.get((i - 1, j), -1) for (i, j), e in at.items()):
            total += z ** len(cells) * q ** sum(entries)
    assert schur_weight(3, partition, 0.2, q) == total


@given(st.sampled_from("ABCD"), st.integers(1, 5), st.integers(1, 12))
def test_power_traces_at_the_identity(family, n, k):
    terms = power_trace(family, n, k).items()
    total = sum(c * weyl_dimension(family, n, [abs(part) for part in weight]) for weight, c in terms)
    assert total == {"A": n, "B": 2 * n + 1}.get(family, 2 * n)


def test_bad_input():
    with pytest.raises(InputError, match="unknown family 'E'"):
        weyl_dimension("E", 8, (1,))
    with pytest.raises(InputError, match="not a descending partition"):
        weyl_dimension("A", 3, (1, 2))
    with pytest.raises(InputError, match="q must lie strictly between"):
        schur_weight(2, (1,), 0.5, math.nan)
    with pytest.raises(InputError, match="k must be a whole number"):
        partitions(2, -1)
