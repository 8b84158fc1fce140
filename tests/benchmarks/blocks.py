"""The blocks' Hermitian matrices, as `derive --json` prints them, against the factors. Times are CPU seconds.

Usage: python tests/benchmarks/blocks.py [catalog] [oracles] [lengths] [families]

`oracles` reads groups.jsonl and signed_groups.jsonl from the folder in SYMALG_ORACLES.
"""

import json
import math
import os
import random
import re
import sys
import time
from collections import Counter
from fractions import Fraction
from pathlib import Path

os.environ.update(SYMALG_CACHE="off", OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")

import symalg
from symalg.algebra.identity import CyclotomicRing
from symalg.algebra.verification.matrices import matrix_claims
from symalg.formulas.families import read_family
from symalg.formulas.parsing import ParsedPolynomial
from symalg.formulas.report import Report

EXAMPLE_18 = "(1,2,5,6)(3,4,7,8)(9,10,13,14)(11,12,15,16); (1,3,5,7)(2,8,6,4)(9,11,13,15)(10,16,14,12)"


def determinant(rows, ring):
    minors = {0: ring.zero + 1}
    for row in rows:
        larger = {}
        for columns, minor in minors.items():
            for j, entry in enumerate(row):
                if not columns >> j & 1:
                    term = (-1) ** (columns >> j).bit_count() * entry * minor
                    larger[columns | 1 << j] = larger.get(columns | 1 << j, ring.zero) + term
        minors = {columns: ring.reduced(minor) for columns, minor in larger.items()}
    return minors.popitem()[1]


def multiplies_out(space, block, factor):
    """Read the printed entries back, expand their determinant by minors, and compare it with the factor."""
    names, matrix = space.algebra.names, block.hermitian
    parsed = [
        [ParsedPolynomial(re.sub(r"\bI\b", "i", x)) for x in row] for row in matrix.format(names.__getitem__)
    ]
    ring = CyclotomicRing(
        len(names), math.lcm(4, 2 * block.conductor, *(x.order for row in parsed for x in row))
    )
    ring.variables.append(ring.root(Fraction(1, 4)))
    colors = {name: c for c, name in enumerate([*names, "i"])}
    expanded = determinant([[x.in_ring(ring, colors) for x in row] for row in parsed], ring)
    return expanded == ring.reduced(
        ParsedPolynomial(matrix.divisor.text).in_ring(ring, {}) * ring.embed(factor)
    )


def at_random(space):
    order = 2 * math.lcm(*(block.conductor for block in space.blocks))
    return all(passed for _, passed in matrix_claims(space, order, random.Random(0)))


def catalog():
    seconds, counts = 0, Counter()
    for p in range(1, 11):
        for entry in symalg.catalog.classes(p):
            space, start = entry.space, time.process_time()
            assert not any(isinstance(block.hermitian, str) for block in space.blocks), entry.group
            seconds += time.process_time() - start
            assert at_random(space), entry.group
            counts["entries"] += 1
            for block in space.blocks:
                factor = block.polynomial(200_000) if block.r < 9 else None
                assert factor is None or multiplies_out(space, block, factor), entry.group
                counts["multiplied out" if factor else f"rank {block.r}, at a random point only"] += 1
    print(f"catalog: {dict(counts)}; all matrices in {seconds:.1f} s")


def oracles():
    for name in ("groups.jsonl", "signed_groups.jsonl"):
        times, counts = [], Counter()
        for line in (Path(os.environ["SYMALG_ORACLES"]) / name).read_text().splitlines():
            case = json.loads(line)
            space, start = symalg.derive(case["generators"] or "()", case["p"]), time.process_time()
            found = [block.hermitian for block in space.blocks if block.r > 1]
            times.append((time.process_time() - start, case.get("name", space.p)))
            counts.update(x if isinstance(x, str) else "matrices" for x in found)
            if any(isinstance(x, str) for x in found):
                print("  incomplete:", times[-1][1])
            assert space.p > 130 or at_random(space), case
        total, (slowest, which) = sum(t for t, _ in times), max(times, key=lambda pair: pair[0])
        print(
            f"{name}: {len(times)} groups, r > 1: {dict(counts)};"
            f" {total:.1f} s, at most {slowest:.2f} s ({which})"
        )


def lengths():
    for name, group in {
        "Example 18": EXAMPLE_18,
        "three 3-cycles": "C3 grid I3",
        "S4 regular": "S4 regular",
    }.items():
        space = symalg.derive(group)
        sizes = [len("".join(Report(space, expand=expand).factors())) for expand in (True, False)]
        print(f"{name}: {sizes[0]} characters expanded, {sizes[1]} by default")


def families():
    for name, largest in (("Sp", 40), ("Cp", 20), ("Dp", 20), ("Sa grid Sb", 6), ("Sa wr Sb", 6)):
        result = read_family(name).verify(0, largest)
        print(f"{name}: {sum(check.passed for check in result.checks)} of {len(result.checks)} sizes agree")


if __name__ == "__main__":
    for part in sys.argv[1:] or ["catalog", "lengths", "families"]:
        {"catalog": catalog, "oracles": oracles, "lengths": lengths, "families": families}[part]()
