import pytest
from hypothesis import given
from hypothesis import strategies as st

from symalg import Group, as_group, catalog

LETTERS = "abcdefghijklmnopqrstuvwxyz"


@pytest.mark.parametrize(
    ("group", "words"),
    [
        ("()", "no symmetry"),
        ("S2 x C3", "a ↔ b; c, d, e exchangeable"),
        ("(1,3)(2,4)", "a ↔ c together with b ↔ d"),
        ("(1,2); (4,5); (1,4)(2,5)", "2 pairs, exchangeable within and between: (a, b), (d, e)"),
        ("S3 wr S2", "2 blocks of 3, exchangeable within and between: (a, b, c), (d, e, f)"),
        ("S3 grid I2", "3 pairs, exchangeable as wholes: (a, b), (c, d), (e, f)"),
        ("S2^4", "4 pairs, exchangeable within: (a, b), (c, d), (e, f), (g, h)"),
        ("(1,8)(2,7)(3,6)(4,5)", "mirror of 4 pairs: a ↔ h, b ↔ g, c ↔ f, d ↔ e"),
        ("(1,2,5,3,4)(6,7)", "f ↔ g; ring of 5: a, b, e, c, d"),
        ("I2 grid C3", "2 rings of 3 that turn together: (a, b, c), (d, e, f)"),
        ("I2 grid D4", "2 rings of 4 that turn together with reflections: (a, b, c, d), (e, f, g, h)"),
        ("S3 grid S3", "3 × 3 grid, rows and columns exchangeable: (a, b, c), (d, e, f), (g, h, i)"),
        ("S4 grid C6", "4 × 6 grid, rows exchangeable, columns in a ring: a to x, in that order"),
        (
            "C5 wr S2",
            "2 blocks, exchangeable between: a to j, in that order;"
            " within each, as in the first: ring of 5: a to e",
        ),
        ("(1,-3)(2,4); (5,-5)", "a ↔ −c together with b ↔ d; e changes sign"),
    ],
)
def test_shapes_have_their_names(group, words):
    group = as_group(group)
    assert group.describe(LETTERS[: group.p], width=110) == words


@pytest.mark.parametrize("name", ["S3 grid S4", "D3 grid C7", "S3 wr S4", "D5 grid I3", "C5 wr S3"])
def test_a_shape_is_found_in_any_order_of_the_variables(name):
    group = as_group(name)
    shuffled = group.relabeled(sorted(range(group.p), key=lambda i: i**3 % 23))
    assert len(shuffled.describe().split(":")[0]) == len(group.describe().split(":")[0])
    assert "→" not in shuffled.describe()


def test_different_models_have_different_words():
    members = [entry.group.relabeled(r) for entry in catalog.classes(5) for r in entry.relabelings()]
    assert len({group.describe() for group in members}) == len(members)


@given(st.lists(st.permutations(range(9)), max_size=2), st.integers(1, 3), st.integers(1, 130))
def test_the_length_is_bounded(generators, copies, width):
    group = as_group(Group.from_images(9, generators), 9 * copies)
    assert 0 < len(group.describe([f"{{variable {i}}}" for i in range(group.p)], width=width)) <= width
