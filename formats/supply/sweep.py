"""What-if: a problem for each value of one numeric field or setting, and the table of their outcomes."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...solver.messages import InputError, Message, StandpostError, listed
from ...solver.monitor import Monitor
from ...solver.supply.problem import Scenario
from ...solver.supply.settings import SupplySettings, SweepSettings
from ...solver.supply.two_stage import Plan
from ..table import Table
from .layers import KINDS, LINK_INPUT, SITE_INPUT, SIZE_INPUT, SWEEP
from .rates import VOLUME, basis_field
from .reader import SupplyTables, read_scenarios
from .site_map import with_numbers
from .timeline import Timeline

MAX_VALUES = 100
_FIELDS = {
    f"{layer.name}.{field.name}": (layer.name, field.name)
    for layer in (SITE_INPUT, LINK_INPUT, SIZE_INPUT)
    for field in layer.fields
    if field.kind is float
}
_SETTINGS = {item.name: item for item in SupplySettings.declared() if item.kind in (int, float)}
_VALUE = re.compile(r"([+-]?)(\d+\.?\d*|\.\d+)(e[+-]?\d+)?(%?)")
# Makes and measures the links again, for what shapes them.
Prepare = Callable[[Table, SupplySettings], SupplyTables]


@dataclass(frozen=True)
class Value:
    """A number to use, or a factor on the given one: 80% and -20% are both 0.8."""

    text: str
    number: float
    is_factor: bool

    def of(self, given: Any) -> Any:
        """What the given number, or array, becomes."""
        return given * self.number if self.is_factor else self.number


@dataclass(frozen=True)
class Sweep:
    """The field or setting to vary, its values, and the ids or kinds that it is limited to."""

    name: str
    values: tuple[Value, ...]
    only: frozenset[str]

    @classmethod
    def of(cls, settings: SweepSettings, tables: SupplyTables) -> Sweep | None:
        """Checked before anything is solved."""
        name = settings.sweep.strip().casefold()
        if not name:
            return None
        if name not in _FIELDS and name not in _SETTINGS:
            choices = [full for full in _FIELDS if full.endswith(f".{name}")] or [*_FIELDS, *_SETTINGS]
            if len(choices) > 1:
                raise _bad(settings, "sweep", Message("Choose one of: {choices}.", choices=", ".join(choices)))
            name = choices[0]
        if name.startswith("sizes.") and tables.sizes is None:
            raise _bad(settings, "sweep", Message("It has no value to vary."))
        texts = [text for text in re.split(r"[;\s]+|,\s", settings.sweep_values.replace(" %", "%")) if text]
        if len(texts) == 1 and (texts[0].count(",") > 1 or "%," in texts[0] or "." in texts[0]):
            texts = texts[0].split(",")
        # Among changes such as -10% and +10%, 0% and 5% are changes too.
        as_changes = any(text[:1] in ("+", "-", "−") for text in texts)
        values = tuple(filter(None, (_value(text, as_changes) for text in texts)))
        if not 0 < len(texts) == len(values) <= MAX_VALUES:
            raise _bad(settings, "sweep_values", Message("Give up to 100 values, such as 0.5 1 2 or 80% 100% 120%."))
        only = frozenset(filter(None, map(str.strip, settings.sweep_only.split(","))))
        if not only <= {*tables.sites.ids(), *KINDS}:
            raise _bad(settings, "sweep_only", Message("No site has this id."))
        if only and name in _SETTINGS:
            raise _bad(settings, "sweep_only", Message("It does not apply here. Leave it blank."))
        return cls(name, values, only)

    def cases(
        self, tables: SupplyTables, settings: SupplySettings, timeline: Timeline, prepare: Prepare
    ) -> list[list[Scenario]]:
        """The scenarios for each value. Their warnings are those of the main run, so they are dropped."""
        return [
            read_scenarios(*self._case(value, tables, settings, prepare), timeline, Monitor()) for value in self.values
        ]

    def _case(
        self, value: Value, tables: SupplyTables, settings: SupplySettings, prepare: Prepare
    ) -> tuple[SupplyTables, SupplySettings]:
        if self.name in _SETTINGS:
            number = value.of(getattr(settings, self.name) or math.nan)
            self._require(not math.isnan(number))
            settings = replace(settings, **{self.name: round(number) if _SETTINGS[self.name].kind is int else number})
            return (prepare(tables.sites, settings) if self.name == "nearest" else tables), settings
        part, field = _FIELDS[self.name]
        varied = {part: self._varied(getattr(tables, part), part, field, value, tables.sites)}
        if tables.periods is not None and part != "sizes" and tables.periods.has(field):
            varied["periods"] = self._varied(tables.periods, part, field, value, tables.sites)
        if tables.scenarios is not None and part == "sites" and tables.scenarios.has(field):
            varied["scenarios"] = self._varied(tables.scenarios, part, field, value, tables.sites)
        self._require(
            any(np.nan_to_num(table.numbers(field)).any() for table in varied.values())
            or not (value.is_factor and value.number)
        )
        return (prepare(varied["sites"], settings) if field == "elevation" else replace(tables, **varied)), settings

    def _varied(self, table: Table, part: str, field: str, value: Value, sites: Table) -> Table:
        """A number fills blanks too where sites are named or the field is blank throughout; else it replaces values."""
        kinds = dict(zip(sites.ids(), sites.choices("kind", KINDS)))
        is_periods = (table.has("period") or table.has("scenario")) and table.has("site") and part != "sizes"
        keys = {"sites": ("id",), "links": ("from_site", "to_site"), "sizes": ("site",)}[part]
        ends = list(zip(*map(table.texts, ("site", "to_site") if is_periods else keys)))
        chosen = np.array(
            [not self.only or any(self.only & {end, kinds.get(end)} for end in row) for row in ends], dtype=bool
        )
        given = table.numbers(field)
        if is_periods:
            chosen &= np.array([bool(row[1]) == (part == "links") for row in ends], dtype=bool) & ~np.isnan(given)
        elif not self.only and not np.isnan(given).all():
            chosen &= ~np.isnan(given)
        if not value.is_factor:
            basis = basis_field(field)
            table = with_numbers(table, basis, np.where(chosen, VOLUME, table.numbers(basis)))
        return with_numbers(table, field, np.where(chosen, value.of(given), given))

    def _require(self, has_value: bool) -> None:
        if not has_value:
            raise _bad(SweepSettings(sweep=self.name), "sweep", Message("It has no value to vary."))

    def table(self, outcomes: Sequence[Plan]) -> pd.DataFrame:
        """A row for each value, from its outcome. One with no solution says so in its status."""
        rows = []
        for value, solved in zip(self.values, outcomes):
            row: dict[str, Any] = {"value": value.text, "status": solved.status, "opened": "", "closed": ""}
            if solved.solutions:
                opened, closed = (str(listed(names, 30)) for names in solved.solutions[0].changes)
                lost = solved.expected(lambda solution: solution.lost)
                row.update(total_cost=solved.cost, bound=solved.bound, shortage=solved.shortage, lost=lost)
                row.update(opened=opened, closed=closed)
            rows.append(row)
        return pd.DataFrame(rows, columns=[field.name for field in SWEEP.fields])


def _value(text: str, as_change: bool) -> Value | None:
    found = _VALUE.fullmatch(text.casefold().replace("−", "-"))
    if not found:
        return None
    number = float(found[0].rstrip("%"))
    return Value(text, number / 100 + as_change, True) if found[4] else Value(text, number, False)


def _bad(settings: SweepSettings, name: str, problem: Message) -> StandpostError:
    return InputError(
        "The setting '{label}' ({name}) is {value}. {problem}",
        label=Message(settings.declared(name)[0].label),
        name=name,
        value=getattr(settings, name),
        problem=problem,
    )
