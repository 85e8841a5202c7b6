"""What every reader of scheme files hands back, before it is drawn on a map or as a schematic."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from ...solver.messages import InputError, Message
from ..table import Table

Point = tuple[float, float]
# A line or row number, and its cells by field name.
Record = tuple[int, Mapping[str, Any]]


@dataclass(frozen=True)
class Draft:
    """`points` are by node id, and `paths` by a pipe's position in its table, from its start to its end."""

    name: str
    nodes: Table
    pipes: Table
    catalogue: Table | None
    tank_costs: Table | None
    settings: dict[str, Any]
    points: dict[str, Point] = field(default_factory=dict)
    paths: dict[int, list[Point]] = field(default_factory=dict)
    crs: Any = None


def section(name: str, records: Sequence[Record], fields: Sequence[str], by_line: bool = True) -> Table:
    """A part of a file as it is written there, so that errors point to its own lines and fields."""
    rows = [[cells.get(field, "") for field in fields] for _, cells in records]
    frame = pd.DataFrame(rows, [number for number, _ in records], list(fields), dtype=object)
    return Table(name, frame, by_row=True, by_line=by_line, decimal="." if by_line else "")


def refilled(table: Table, **columns: Any) -> Table:
    """The rows of `table`, with these columns in place of its own. Rows that share a line are counted instead."""
    if table.frame.index.is_unique:
        return replace(table, frame=pd.DataFrame(columns, index=table.frame.index))
    return Table(table.name, pd.DataFrame(columns, index=range(1, len(table) + 1)))


def lacking(file: str, part: str, kind: str) -> InputError:
    """The error for a scheme file that has no such part."""
    return InputError(
        "'{file}' has no '{part}'. It is cut short, or is not a scheme from {kind}.", file=file, part=part, kind=kind
    )


def positions(table: Table, field: str, ids: Sequence[str]) -> list[int]:
    """Where in `ids` each value of the field stands."""
    places = {id_: place for place, id_ in enumerate(ids)}
    texts = table.texts(field, required=True)
    for row, text in enumerate(texts):
        if text not in places:
            raise table.error(row, field, Message("The file has nothing with that id. Correct it."))
    return [places[text] for text in texts]


def roles(demands: Sequence[float], source: int) -> list[str]:
    """The role of each node: the source, a village if it has a demand, or else a junction."""
    return [
        "source" if row == source else "village" if demand > 0 else "junction" for row, demand in enumerate(demands)
    ]
