"""symalg catalog: the classes of colorings of one size."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from symalg.cli.options import Json, WorkerOptions, group_argument, print_json, progress_bar

if TYPE_CHECKING:
    from symalg.catalog import ColoringClass
    from symalg.groups import Group


def _member(group: Group) -> dict[str, Any]:
    from symalg.catalog import paper_number

    return {"generators": group.cycles, "paper_number": paper_number(group)}


def _fields(entry: ColoringClass, members: list[Group] | None) -> dict[str, Any]:
    fields = {
        "number": entry.number,
        "generators": entry.group.cycles,
        "order": str(entry.group.order),
        "size": entry.size,
        "dim": entry.space.dim,
        "n0": entry.space.n0,
        "cyclic": entry.cyclic_generator is not None,
        "covers": entry.covers,
        "blocks": [
            {"k": b.k, "d": b.d, "r": b.r, "field_degree": b.field_degree} for b in entry.space.blocks
        ],
    }
    if members is not None:
        fields["members"] = sorted(map(_member, members), key=lambda member: member["paper_number"] or 0)
    return fields


def _print_tables(classes: list[dict[str, Any]], p: int) -> None:
    from symalg.tables import Table

    rows = [
        (
            *(fields[key] for key in ("number", "size", "dim", "n0")),
            int(fields["order"]),
            "yes" if fields["cyclic"] else "no",
            "; ".join(fields["generators"]),
            " ".join("({k},{d},{r})".format(**block) for block in fields["blocks"]),
        )
        for fields in classes
    ]
    print(Table(["class", "size", "dim", "n0", "order", "cyclic", "largest group", "blocks (k,d,r)"], rows))
    members = [
        (fields["number"], "; ".join(member["generators"]), member["paper_number"])
        for fields in classes
        for member in fields.get("members", [])
    ]
    if members:
        columns = ["class", "largest group", "number in Table 2 of Graczyk et al."][: 3 if p == 4 else 2]
        print(f"\n{Table(columns, [row[: len(columns)] for row in members])}")


def command(
    p: Annotated[int, typer.Argument(help="Number of variables, up to 10.")],
    workers: WorkerOptions,
    members: Annotated[
        bool,
        typer.Option("--members", help="List each coloring too, for P up to 7; always so for P up to 4."),
    ] = False,
    find: Annotated[
        str | None, typer.Option(metavar="GROUP", help="Show only this group's class and its largest group.")
    ] = None,
    rebuild: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Recompute the files for 1 to P into this folder.")
    ] = None,
    json: Json = False,
) -> None:
    """List all symmetry models on P variables."""
    from symalg import catalog
    from symalg.errors import LimitError

    if members and p > 7 and find is None:
        raise LimitError("--members lists colorings up to P = 7; beyond, use relabelings() in Python")
    if rebuild is None:
        entries = catalog.classes(p)
    else:
        with workers.open() as pool, progress_bar("Enumerating") as progress:
            entries = catalog.load(catalog.rebuild(rebuild, p, workers=pool, progress=progress)[-1])
    if find is not None:
        entry, renaming = catalog.lookup(group_argument(find), p)
        classes = [_fields(entry, [entry.group.relabeled(renaming)])]
    else:
        listed = members or p <= 4
        classes = [
            _fields(e, [*map(e.group.relabeled, e.relabelings())] if listed else None) for e in entries
        ]
    count = sum(entry.size for entry in entries)
    if json:
        print_json({"p": p, "colorings": count, "classes": classes})
    else:
        print(f"p = {p}: {count} colorings in {len(entries)} classes\n")
        if rebuild is None:
            _print_tables(classes, p)
