"""The papers' checks: their verdicts are the manual's, and a fault planted in the library makes them fail."""

import dataclasses
import importlib
from collections import Counter
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
import pytest

from numeric.haar.entrywise import Rayleigh
from numeric.published import Validation, haar, lattice, validate

MANUAL = (Path(__file__).parents[3] / "docs" / "corrections.md").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def validation():
    return validate()


def test_the_manual_lists_each_correction_once_with_its_kind(validation):
    assert [check for check in validation.checks if check.status == "failed"] == []
    listed = Counter(
        (section.split()[0].strip(","), *line.strip("| ").split(" | ")[:2])
        for section in MANUAL.split("\n## ")[1:]
        for line in section.splitlines()
        if " | error | " in line or " | typo | " in line
    )
    corrected = [check for check in validation.checks if check.status == "corrected"]
    assert listed == Counter((c.source.split()[0], c.source.partition("), ")[2], c.kind) for c in corrected)
    assert all(check.reason and check.confirmation for check in corrected)
    kinds = Counter(check.kind for check in corrected)
    assert f"{len(corrected)} places: {kinds['error']} errors and {kinds['typo']} typos" in MANUAL
    assert f"Errors: {kinds['error']}, typos: {kinds['typo']}, remarks: 7\n" in repr(validation)


def test_what_is_right_is_no_correction(validation):
    remarks = {
        check.source.partition("), ")[2]: check for check in validation.checks if check.kind == "remark"
    }
    assert remarks.keys() >= {"§6.1", "§1.2", "(9) and §7.1.1", "Proposition 3.1", "Table 3"}
    assert {check.status for check in remarks.values()} == {"reproduced"}


def test_values_that_no_paper_prints_are_called_implied(validation):
    by_value = {check.printed: Validation((check,)) for check in validation.checks}
    assert "implied    19.47, 42.88" in repr(by_value["19.47, 42.88"])
    assert "printed    4508" in repr(by_value["4508"])
    fields = by_value["19.47, 42.88"].to_dict()["checks"][0]
    assert (fields["status"], fields["kind"], fields["implied"]) == ("corrected", "error", True)


def scaled(factor):
    return lambda right: lambda *arguments, **options: factor * right(*arguments, **options)


def drops_a_term(right):
    return lambda *arguments: dataclasses.replace(right(*arguments), terms=right(*arguments).terms[1:])


def favors_small_models(right):
    def faulty(*arguments):
        target = right(*arguments)
        return dataclasses.replace(target, table=-0.2 * np.arange(len(target.table)))

    return faulty


def halves_coefficients(right):
    def faulty(*arguments):
        found = right(*arguments)
        return dataclasses.replace(found, coefficients=[b / 2 for b in found.coefficients])

    return faulty


def takes_fewer_steps(right):
    return lambda size, steps, count, rng: right(size, steps * 9 // 10, count, rng=rng)


@pytest.mark.parametrize(
    ("checks", "owner", "name", "fault", "place"),
    [
        ("symmetry.example_checks", "symalg.Block", "polynomial", drops_a_term, "Example 1"),
        ("walks.checks", "numeric.search.sampling.chains.Target", "of", favors_small_models, "Algorithm 16"),
        (
            "lattice.checks",
            "numeric.lattice.LatticeParameters",
            "from_covariance",
            halves_coefficients,
            "Theorem 2",
        ),
        (
            "network.checks",
            "numeric.network.NetworkPrior",
            "log_normalizer",
            lambda right: staticmethod(scaled(1.001)(right)),
            "Theorem 3.1",
        ),
        ("tensors.checks", "numeric.tensors.models", "block_average", scaled(1.001), "(34)"),
        (
            "haar.checks",
            "numeric.haar.moments.Selberg",
            "limit",
            lambda right: lambda s: right(s).plus([0.1], 1),
            "§3.1",
        ),
    ],
)
def test_a_planted_fault_fails_each_topic(monkeypatch, checks, owner, name, fault, place):
    module, function = checks.split(".")
    checks, owner = (
        getattr(importlib.import_module(f"numeric.published.{module}"), function),
        resolve_name(owner),
    )
    monkeypatch.setattr(owner, name, fault(getattr(owner, name)))
    assert next(check for check in checks() if check.status == "failed").source.endswith(place)


def test_the_rayleigh_tables_depend_on_the_statistic_and_the_walk(monkeypatch):
    monkeypatch.setattr("numeric.haar.entrywise.Rayleigh.evaluate", scaled(1.05)(Rayleigh.evaluate))
    assert next(c for c in haar._walks(np.random.default_rng(0)) if "Table 1" in c.source).status == "failed"
    monkeypatch.undo()
    monkeypatch.setitem(haar._WALKS, "reflections", takes_fewer_steps(haar.random_reflections))
    assert next(c for c in haar._walks(np.random.default_rng(0)) if "Table 1" in c.source).status == "failed"


def test_a_wrong_estimate_fails(monkeypatch):
    monkeypatch.setattr(lattice, "_estimate", lambda rows, _: lattice._sample_form(rows))
    assert {check.status for check in lattice._estimates()} == {"failed"}


def test_a_failed_check_gives_status_one(cli, monkeypatch):
    monkeypatch.setattr("numeric.published.network._example", lambda _: ())
    monkeypatch.setattr("numeric.network.NetworkPrior.log_normalizer", staticmethod(lambda _: 0.0))
    run = cli("validate", "--only", "network")
    assert (run.status, run.out.endswith("1 failed\n")) == (1, True)
