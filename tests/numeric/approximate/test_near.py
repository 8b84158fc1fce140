import json

import numpy as np
import pytest

from numeric import select
from numeric.approximate.involutions import near_permutations, residuals
from symalg.errors import InputError
from symalg.groups import as_group

GROUPS = {
    "mirror with an axis": ("(1,2)(3,4)(5,6)(7,8)(9,10)(11,12)", 15),
    "thirds": ("(1,2,3)(4,5,6)(7,8,9)(10,11,12)(13,14,15)", 15),
    "two mirrors": ("(1,2)(3,4)(5,6)(7,8)(9,10)(11,12);(1,3)(2,4)(5,7)(6,8)(9,11)(10,12)", 12),
    "ring": ("C12", 12),
    "all": ("S12", 12),
    "sets": ("S4 x S3 x S3", 10),
}


@pytest.mark.parametrize("name", GROUPS)
def test_finds_a_planted_group_that_evidence_rejects(name, planted):
    rows, _, group = planted(*GROUPS[name], 50_000, blur=0.03)
    best = select(rows, approximate=True, check=False).best
    assert best.group.key == group.key
    assert best.log_evidence == pytest.approx(select(rows, groups=[group], check=False).best.log_evidence)


def test_climb_ends_where_no_exchange_helps():
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(2, 9, 9))
    view = (noise + noise.mT) / 2**0.5
    images = near_permutations(view, rng)[1][0]
    swaps = [as_group(f"({u},{v})", 9).generators[0] for u in range(2, 10) for v in range(1, u)]
    rivals = np.array([swap[images[swap]] for swap in np.array(swaps)])
    assert residuals(view, rivals).min() >= residuals(view, images[None])[0] - 1e-9


@pytest.mark.parametrize("name", ["cortex", "bones", "patches"])
def test_natural_groups_of_real_data(name, shared):
    folder = shared / "data" / "real"
    rows = np.genfromtxt(folder / f"{name}.csv", delimiter=",", skip_header=1)
    order = np.random.default_rng(3).permutation(rows.shape[1])
    found = select(rows[:, order], approximate=True, check=False, keep_missing=True).best.group
    assert (
        found.relabeled(order).key
        == as_group(json.loads((folder / "index.json").read_text())[name]["group"]).key
    )


@pytest.mark.parametrize("options", [{"groups": ["C4"]}, {"method": "mcmc"}, {"seconds": 1}])
def test_takes_no_other_search(options):
    with pytest.raises(InputError, match="search of its own"):
        select("frets", approximate=True, **options)
