"""The sections, options and units of an EPANET input file.

WNTR reads these too, but most QGIS users lack it, and a design needs only the layout, levels and demands.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...solver.messages import Message
from ...solver.monitor import Monitor
from ..number_text import is_ambiguous, marks_shown, readings
from ..reading.limits import check_words, damaged
from ..table import Table
from .draft import lacking, section

NETWORK_SECTION = re.compile(r"^[ \t]*\[(TITLE|JUNC|RESER|TANK|PIPE|OPTION)", re.IGNORECASE | re.MULTILINE)
_WORD = re.compile(r'"([^"]*)"|([^ \t]+)')
# These start like Headloss and Pressure.
_OTHER_OPTIONS = re.compile(r"HEADERR|PRES\S* EXP", re.IGNORECASE)
# Of any number, so that the powers in the formulas for head loss stay finite.
_LARGEST = 1e12
_FOOT = 0.3048
_HORSEPOWER = 0.7457
_GALLON = 3.785411784
_DAY = 86400
_US_FLOWS = {
    "CFS": 1000 * _FOOT**3,
    "GPM": _GALLON / 60,
    "MGD": 1e6 * _GALLON / _DAY,
    "IMGD": 1e6 * 4.54609 / _DAY,
    "AFD": 43560 * 1000 * _FOOT**3 / _DAY,
}
_SI_FLOWS = {"LPS": 1.0, "SI": 1.0, "LPM": 1 / 60, "MLD": 1e6 / _DAY, "CMH": 1 / 3.6, "CMD": 1000 / _DAY, "CMS": 1000.0}
# Metres of water, by EPANET's own 0.4333 psi to the foot and 6.895 kPa to the psi.
_PSI = _FOOT / 0.4333
_PRESSURES = {"PSI": _PSI, "KPA": _PSI / 6.895, "BAR": 100 * _PSI / 6.895, "METERS": 1.0, "FEET": _FOOT}


@dataclass(frozen=True)
class Units:
    """What one of the file's units is in l/s, m, mm, metres of water and kW."""

    flow: float
    length: float
    diameter: float
    pressure: float
    power: float


@dataclass(frozen=True)
class Line:
    """One line of a section: its number in the file, and its words."""

    number: int
    words: list[str]
    comment: str


class EpanetText:
    """An input file, split into its sections."""

    def __init__(self, file: str, text: str) -> None:
        self.file = file
        self.ended = False
        self._sections: dict[str, list[Line]] = defaultdict(list)
        check_words(file, text)
        name = ""
        for number, line in enumerate(text.split("\n"), 1):
            content, _, comment = line.strip().partition(";")
            if content.startswith("["):
                name = content[1:5].upper()
                if name.startswith("END"):
                    self.ended = True
                    break
            elif content:
                words = [quoted or plain for quoted, plain in _WORD.findall(content)]
                self._sections[name].append(Line(number, words, comment.strip()))

    def lines(self, name: str) -> list[Line]:
        """The lines of a section, which is known by its first four letters."""
        return self._sections.get(name[:4], [])

    def table(self, name: str, fields: Sequence[str], least: int, lines: Sequence[Line] | None = None) -> Table:
        """A section, or these of its `lines`, with `least` of the fields or more, and their comment as `name`."""
        lines = self.lines(name) if lines is None else lines
        for line in lines:
            if len(line.words) < least:
                raise damaged(self.file, line.number)
        records = [(line.number, {**dict(zip(fields, line.words)), "name": line.comment}) for line in lines]
        return section(self.file, records, (*fields, "name"))

    def numbers(self, table: Table, field: str, default: float | None = None, **limits: float) -> list[float]:
        """As `Table.numbers`. EPANET knows no comma, so one is read only where it must be a decimal mark."""
        texts = table.texts(field)
        for row, word in enumerate(texts):
            if "," in word and is_ambiguous(readings(word)):
                if self._decimal_marks != {","}:
                    problem = Message("EPANET takes no comma in a number. Write it with a decimal point, or none.")
                    raise table.error(row, field, problem)
                texts[row] = word.replace(",", ".")
        table = replace(table, frame=table.frame.assign(**{field: texts}))
        values = table.numbers(field, default, **limits)
        if ((values != 0) & ((abs(values) < 1 / _LARGEST) | (abs(values) > _LARGEST))).any():
            table.numbers(field, low=-_LARGEST, above=1 / _LARGEST if "above" in limits else None, high=_LARGEST)
        return np.where(abs(values) < 1 / _LARGEST, 0.0, values).tolist()

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """Those that the numbers of the nodes and links show."""
        parts = {"JUNCTIONS": 1, "RESERVOIRS": 1, "TANKS": 1, "DEMANDS": 1, "PIPES": 3, "VALVES": 3}
        words = {word for name, first in parts.items() for line in self.lines(name) for word in line.words[first:]}
        found = {word: readings(word) for word in words}
        return marks_shown(found.values()) | {"." for word in words if "." in word and found[word]}

    def option(self, name: str) -> Table:
        """A table with the option's value in its only row, or with no row."""
        keys = name.upper().split()
        found = [
            (line.number, {name: line.words[len(keys)]})
            for line in self.lines("OPTIONS")
            if len(line.words) > len(keys)
            and all(word.upper().startswith(key[:4]) for word, key in zip(line.words, keys))
            and not _OTHER_OPTIONS.match(" ".join(line.words))
        ]
        return section(self.file, found[-1:], (name,))

    def amount(self, name: str, default: float, **limits: float) -> float:
        """The value of an option that is a number."""
        return next(iter(self.numbers(self.option(name), name, **limits)), default)

    def word(self, name: str, default: str, allowed: Sequence[str] = ()) -> str:
        """The word that an option is set to, or `default`."""
        option = self.option(name)
        word = next(iter(option.texts(name)), default)
        if allowed and word.upper() not in allowed:
            raise option.error(0, name, Message("Choose one of: {choices}.", choices=", ".join(allowed)))
        return word.upper() if allowed else word

    def units(self, monitor: Monitor) -> Units:
        """The file's units, which follow from its unit of flow."""
        stated = len(self.option("Units"))
        if not stated and not self.ended:
            raise lacking(self.file, "[END]", "EPANET")
        if not self.ended:
            monitor.warn("'{file}' has no [END]. Check that it is not cut short.", file=self.file)
        if not stated:
            monitor.warn("'{file}' names no units, so it is read as EPANET would: in GPM and feet.", file=self.file)
        flow = self.word("Units", "GPM", (*_SI_FLOWS, *_US_FLOWS))
        metric = flow in _SI_FLOWS
        pressure = self.word("Pressure", "METERS" if metric else "PSI", tuple(_PRESSURES))
        older = ("KPA" if pressure == "KPA" else "METERS") if metric else "PSI"
        if pressure != older and (self.lines("VALVES") or len(self.option("Required Pressure"))):
            monitor.warn(
                "Pressures are read in {unit}, as the file says. EPANET before 2.3 would not read them so.",
                unit=pressure,
            )
        gravity = 1.0 if pressure in ("METERS", "FEET") else self.amount("Specific Gravity", 1.0, above=0)
        if metric:
            return Units(_SI_FLOWS[flow], 1.0, 1.0, _PRESSURES[pressure] / gravity, 1.0)
        return Units(_US_FLOWS[flow], _FOOT, 25.4, _PRESSURES[pressure] / gravity, _HORSEPOWER)
