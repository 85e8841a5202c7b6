"""Sites from two layers as one table, since a layer holds points or polygons and not both."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...solver.messages import Message, StandpostError
from ..table import Table
from .layers import SITE_INPUT
from .rates import basis_field


@dataclass(frozen=True)
class Joined(Table):
    """Errors name the layer and the feature that a row came from."""

    parts: tuple[Table, ...] = ()

    def _origin(self, row: int) -> tuple[Table, int]:
        first, second = self.parts
        return (first, row) if row < len(first) else (second, row - len(first))

    def label(self, row: int) -> Message:
        """The feature, with the name of the layer that it came from."""
        part, place = self._origin(row)
        return Message("{place} ({name})", place=part.label(place), name=part.name)

    def error(self, row: int, field: str, problem: Message) -> StandpostError:
        """The error for one cell, in the layer that it came from."""
        part, place = self._origin(row)
        return part.error(place, field, problem)


def with_zones(sites: Table, zones: Table | None) -> Table:
    """A zone layer needs no field 'kind'."""
    if zones is None:
        return sites
    zones.require("id")
    columns: dict[str, Any] = {}
    for field in SITE_INPUT.fields:
        if field.kind is float and (sites.has(field.name) or zones.has(field.name)):
            for name in (field.name, basis_field(field.name)):
                columns[name] = np.concatenate([part.numbers(name, math.nan) for part in (sites, zones)])
        elif field.kind is not float:
            columns[field.name] = sites.texts(field.name) + zones.texts(field.name)
    columns["kind"] = sites.texts("kind", required=True) + [kind or "zone" for kind in zones.texts("kind")]
    return Joined(f"{sites.name} + {zones.name}", pd.DataFrame(columns), parts=(sites, zones))
