"""Check claimed constants and factors of a group exactly, and claimed formulas in ball arithmetic.

Version 2 of the format adds the `FORMULAS` and a block's `matrix`; a file of version 1 is read as before.
A claim may also have a `source`, its title, and a `version`. In its formulas, f1, f2, ... are the factors of
its `blocks`, in their order, or ours if it lists none. A factor of over 50,000 terms is refused.
"""

from __future__ import annotations

import json
import math
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any

import networkx as nx
import numpy as np

from numeric.published.check import Check
from numeric.published.formula_claims import FORMULAS, FormulaChecker
from numeric.published.validation import Validation
from symalg import Block, ColoredSpace, Coloring, derive
from symalg.algebra.expansion import MAX_TERMS
from symalg.algebra.identity import CyclotomicRing
from symalg.algebra.kinds.matrices import MatrixAlgebra
from symalg.algebra.polynomial import Polynomial
from symalg.errors import InputError, LimitError
from symalg.files import PathLike, read_text
from symalg.formulas.parsing import ParsedPolynomial, check_order
from symalg.formulas.report import order_text
from symalg.groups import Group
from symalg.groups.permutations import MAX_POINTS

VERSION = 2
_MAX_TERMS = 50_000
# Lists and objects, and all values, in a file. They are counted before it is parsed.
_MAX_CONTAINERS, _MAX_VALUES = 200_000, 5_000_000
_CONSTANTS = ("k", "d", "r", "m", "field_degree", "conductor")
_TOTALS = ("order", "dim", "n0")
# The last three are in the output of `symalg derive --json`, and claim nothing about the model.
_KEYS = (
    "version",
    "source",
    "group",
    "generators",
    "p",
    *_TOTALS,
    "variables",
    "blocks",
    *FORMULAS,
    "exact",
    "verification",
    "versus",
)

Claim = Mapping[str, Any]


def _checked_keys(record: object, allowed: Sequence[str], what: str) -> Claim:
    if not isinstance(record, Mapping):
        raise InputError(f"{what} must be a JSON object, not {type(record).__name__}")
    if unknown := [key for key in record if key not in allowed]:
        raise InputError(f"{what} has the unknown field {unknown[0]!r}; the fields are {', '.join(allowed)}")
    fields = {key: value for key, value in record.items() if value is not None}
    for key in fields.keys() & {*_CONSTANTS, *_TOTALS}:
        if isinstance(fields[key], float) and fields[key].is_integer() and abs(fields[key]) < 2**53:
            fields[key] = int(fields[key])
        if not str(fields[key]).isdecimal():
            raise InputError(f"in {what}, {key} must be a whole number, not {fields[key]!r}")
    return fields


def _describe(block: Claim) -> str:
    return "(" + ", ".join(f"{name}={block[name]}" for name in _CONSTANTS if name in block) + ")"


def _constants(block: Block, names: Sequence[str]) -> dict[str, int]:
    return {name: getattr(block, name) for name in names}


def _fits(claimed: Claim, block: Block) -> bool:
    return all(str(claimed[name]) == str(getattr(block, name)) for name in _CONSTANTS if name in claimed)


def _owner(text: str, space: ColoredSpace, colors: Mapping[str, int], start: int) -> Block | None:
    """Return the block whose factor is a constant multiple of `text`, trying them from place `start`."""
    parsed = ParsedPolynomial(text)
    # Each term costs memory for every variable of its ring, so the ring has only those in the text.
    names = sorted(parsed.names & colors.keys())
    places = {colors[name]: place for place, name in enumerate(names)}
    identity = {1 + place: int(np.equal(*space.group.free_entries[color])) for color, place in places.items()}
    entries = space.algebra.frame.conductor if isinstance(space.algebra, MatrixAlgebra) else 1

    @lru_cache(maxsize=1)
    def expanded(order: int) -> tuple[CyclotomicRing, Any]:
        check_order(order)
        ring = CyclotomicRing(len(names), order)
        claimed = parsed.in_ring(ring, {name: places[colors[name]] for name in names})
        if len(claimed) > _MAX_TERMS and len(claimed.subs({0: 3})) > _MAX_TERMS:
            raise LimitError(f"a claimed factor has more than {_MAX_TERMS} terms, the limit")
        return ring, claimed

    for block in space.blocks[start:] + space.blocks[:start]:
        ring, claimed = expanded(math.lcm(parsed.order, 2 * (block.conductor or 1), 2 * entries))
        ours = block.polynomial(max(MAX_TERMS, min(len(claimed), _MAX_TERMS))) if claimed else None
        if not ours or len(ours.terms) > len(claimed):
            continue
        if all(color in places for monomial, _ in ours.terms for color, _ in monomial):
            terms = tuple(
                (tuple((places[c], e) for c, e in monomial), value) for monomial, value in ours.terms
            )
            at_identity = claimed.subs(identity)
            if len(at_identity) * len(terms) * (8 + len(names) // 4) > 2**25:
                raise LimitError("a claimed factor has a constant multiple too large to expand")
            if claimed == ring.reduced(at_identity * ring.embed(Polynomial(terms))):
                return block
    return None


def _claimed_blocks(blocks: Any) -> list[Claim]:
    if not isinstance(blocks, list):
        raise InputError('"blocks" must be a list of objects such as {"k": 2, "d": 1, "r": 1}')
    if len(blocks) > MAX_POINTS:
        raise LimitError(f"the claim has {len(blocks)} blocks; no group here has more than {MAX_POINTS}")
    keys = (*_CONSTANTS, "factor", "matrix")
    return [_checked_keys(block, keys, f"block {i}") for i, block in enumerate(blocks, 1)]


def _block_checks(
    source: str,
    claimed: Sequence[Claim],
    space: ColoredSpace,
    colors: Mapping[str, int],
    formulas: FormulaChecker,
) -> Iterator[Check]:
    if not space.exact and any("factor" in record or "matrix" in record for record in claimed):
        raise InputError(
            "factors are checked only for a finite group with exact matrices; claim k, d and r alone"
        )
    pairs = nx.Graph()
    pairs.add_nodes_from(range(len(claimed)))
    for i, record in enumerate(claimed):
        candidates = list(space.blocks)
        if "factor" in record:
            owner = _owner(str(record["factor"]), space, colors, i)
            verdict = f"a multiple of f{owner.number}" if owner else "not an irreducible factor of Det X"
            yield Check.compare(
                source, f"factor {i + 1}", str(record["factor"]), verdict, agrees=owner is not None
            )
            candidates = [owner] if owner else candidates
        if "matrix" in record and record["matrix"] != [[record.get("factor", ())]]:
            owner = formulas.owner(record["matrix"], candidates[i:] + candidates[:i])
            verdict = (
                f"Hermitian, with a multiple of f{owner.number} as its determinant, at random arguments"
                if owner
                else "not a Hermitian matrix whose determinant is a multiple of the block's factor"
            )
            yield Check.compare(
                source,
                f"matrix {i + 1}",
                json.dumps(record["matrix"], default=str),
                verdict,
                agrees=bool(owner),
            )
            candidates = [owner] if owner else candidates
        pairs.add_edges_from((i, block) for block in candidates if _fits(record, block))
    matching = nx.bipartite.maximum_matching(pairs, range(len(claimed)))
    complete = len(matching) // 2 == len(claimed) == len(space.blocks)
    if complete and not all(pairs.has_edge(*pair) for pair in enumerate(space.blocks)):
        formulas.blocks = {i + 1: matching[i] for i in range(len(claimed))}
    names = [name for name in _CONSTANTS if any(name in record for record in claimed)]
    yield Check.compare(
        source,
        "the blocks and their constants, in any order",
        " ".join(map(_describe, claimed)),
        " ".join(_describe(_constants(block, names)) for block in space.blocks),
        agrees=complete,
    )


def _checked_matrix(variables: Any) -> Any:
    """Return the claimed colored matrix, if an array can hold it: NumPy pads each name to the longest."""
    if isinstance(variables, np.ndarray):
        return variables
    if not isinstance(variables, list | tuple) or not all(
        isinstance(row, list | tuple | np.ndarray) for row in variables
    ):
        raise InputError('"variables" must be a colored matrix, as a list of rows')
    if any(len(row) != len(variables) for row in variables):
        raise InputError("a colored matrix must be square, with rows of equal length")
    if (longest := max((len(str(name)) for row in variables for name in row), default=0)) * len(
        variables
    ) ** 2 > 2**26:
        raise LimitError(f"the colored matrix has a name of {longest} characters, too long for its size")
    return variables


def _pattern_check(source: str, variables: Any, space: ColoredSpace) -> tuple[Check, dict[str, int]]:
    """Compare a claimed general matrix with ours, and return the variable for each of its names."""
    if len(variables) != space.p:
        return Check.compare(
            source, "the colored matrix", f"{len(variables)} rows", f"{space.p} rows", agrees=False
        ), {}
    names = [str(variables[i][j]) for i, j in space.group.free_entries.tolist()]
    colors = {name: color for color, name in enumerate(names)}
    if isinstance(space.group, Group):
        coloring = Coloring(variables)
        count, same = coloring.dim, coloring == space.coloring
    else:
        if not space.exact or not all(name.isidentifier() for name in names):
            raise InputError(
                "with signs or matrices, a claimed matrix needs an exact group, and a plain name in each"
                " free entry: those that `symalg derive` names"
            )
        count, same = len(colors), len(colors) == space.dim and _same_forms(variables, space, colors)
    found = "the same pattern" if same else f"another pattern, with {space.dim} colors"
    return Check.compare(source, "the colored matrix", f"{count} colors", found, agrees=same), colors


def _same_forms(variables: Any, space: ColoredSpace, colors: Mapping[str, int]) -> bool:
    forms, places = space.algebra.forms
    for text, place in {(str(variables[i][j]), place) for (i, j), place in np.ndenumerate(places)}:
        parsed, ours = ParsedPolynomial(text), forms[place].terms
        used = {colors[name] for name in parsed.names & colors.keys()} | {c for ((c, _),), _ in ours}
        if parsed.names - colors.keys() - {"pi", "cos", "sin", "sqrt"}:
            return False
        own = {color: number for number, color in enumerate(used)}
        check_order(order := math.lcm(parsed.order, *(a.denominator for _, x in ours for a, _ in x.terms)))
        ring = CyclotomicRing(len(own), order)
        claimed = parsed.in_ring(ring, {name: own[colors[name]] for name in parsed.names & colors.keys()})
        if claimed != ring.embed(Polynomial(tuple((((own[c], 1),), x) for ((c, _),), x in ours))):
            return False
    return True


def claim_checks(record: object) -> Iterator[Check]:
    """Check each statement of one claim."""
    claim = _checked_keys(record, _KEYS, "a claim")
    if claim.get("version", VERSION) not in (1, VERSION):
        raise InputError(f"the claims have version {claim['version']}; this symalg reads 1 and {VERSION}")
    group = claim.get("group", claim.get("generators"))
    if not isinstance(group, str | list):
        raise InputError('a claim needs a "group", such as "(1,2,3); (1,2)" or "D5"')
    if isinstance(group, list) and re.fullmatch(r"matrix 1|\S+ on [0-9]+ points.*", str(group and group[0])):
        raise InputError(
            f'{group[0]!r} only labels a group of matrices: add "group", as it was given to `symalg derive`'
        )
    if not any(key in claim for key in (*_TOTALS, "variables", "blocks", *FORMULAS)):
        raise InputError(
            f"the claim states nothing: give order, dim, n0, variables, blocks, {', '.join(FORMULAS)}"
        )
    size = len(_checked_matrix(claim["variables"])) if "variables" in claim else 0
    space = derive(group, claim.get("p"), cache=False)
    if "p" not in claim and size > space.p:
        space = derive(group, size, cache=False)
    source = str(claim.get("source", group if isinstance(group, str) else space.group))
    for name in _TOTALS:
        if name in claim:
            value = (
                (order_text(space.group) or str(space.order))
                if name == "order"
                else str(getattr(space, name))
            )
            yield Check.compare(source, name, str(claim[name]), value, agrees=str(claim[name]) == value)
    if "variables" in claim:
        check, colors = _pattern_check(source, claim["variables"], space)
        yield check
        if check.status == "failed":
            return
    else:
        colors = (
            {name: color for color, name in enumerate(space.algebra.names)}
            if claim.keys() & {"blocks", *FORMULAS}
            else {}
        )
    blocks = _claimed_blocks(claim.get("blocks", []))
    formulas = FormulaChecker(
        space, colors, {i: b["factor"] for i, b in enumerate(blocks, 1) if "factor" in b}
    )
    if "blocks" in claim:
        yield from _block_checks(source, blocks, space, colors, formulas)
    yield from formulas.checks(source, claim)


def check_claims(claims: PathLike | Claim | Sequence[Claim]) -> Validation:
    """Check one claim, a list of them, or a JSON file that holds either. Factors are compared exactly.

    >>> check_claims({"group": "S3", "blocks": [{"k": 1, "r": 1}, {"k": 2, "factor": "x1_2 - x1_1"}]}).passed
    True
    >>> check_claims({"group": "S3", "gamma_function": "gamma(lambda) * gamma(2*lambda)"}).passed
    False
    """
    content: object = claims
    if isinstance(claims, str | os.PathLike):
        text = read_text(claims)
        if text.count("{") + text.count("[") > _MAX_CONTAINERS or text.count(",") > _MAX_VALUES:
            raise LimitError(
                f"{claims} is past the limit of {_MAX_CONTAINERS} lists and objects, or {_MAX_VALUES} values"
            )
        try:
            content = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"{claims} is not valid JSON: {error}") from error
    records = content if isinstance(content, list | tuple) else [content]
    if not records:
        raise InputError("there are no claims to check")
    return Validation(tuple(check for record in records for check in claim_checks(record)))
