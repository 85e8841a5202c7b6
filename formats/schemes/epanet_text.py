"""The sections, options and units of an EPANET input file.

WNTR reads these too, but most QGIS users lack it, and a design needs only the layout, levels and demands.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from ...solver.messages import Message
from ...solver.monitor import Monitor
from ..reading.limits import check_words, damaged
from ..table import Table
from .draft import lacking, section

NETWORK_SECTION = re.compile(r"^[ \t]*\[(TITLE|JUNC|RESER|TANK|PIPE|OPTION)", re.IGNORECASE | re.MULTILINE)
_WORD = re.compile(r'"([^"]*)"|([^ \t]+)')
_FOOT = 0.3048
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
    """What one of the file's units is in l/s, m, mm and metres of water."""

    flow: float
    length: float
    diameter: float
    pressure: float


@dataclass(frozen=True)
class Line:
    number: int
    words: list[str]
    comment: str


class EpanetText:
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
        return self._sections.get(name[:4], [])

    def table(self, name: str, fields: Sequence[str], least: int) -> Table:
        """A section whose lines have `least` of these fields or more, and their comment as `name`."""
        for line in self.lines(name):
            if len(line.words) < least:
                raise damaged(self.file, line.number)
        records = [(line.number, {**dict(zip(fields, line.words)), "name": line.comment}) for line in self.lines(name)]
        return section(self.file, records, (*fields, "name"))

    def option(self, name: str, within: str = "OPTIONS") -> Table:
        """A table with the option's value in its only row, or with no row."""
        keys = name.upper().split()
        found = [
            (line.number, {name: line.words[-1] if len(keys) > 1 else line.words[1]})
            for line in self.lines(within)
            if len(line.words) > len(keys)
            and all(word.upper().startswith(key[:4]) for word, key in zip(line.words, keys))
            and line.words[1].upper() != "EXPONENT"
        ]
        return section(self.file, found[-1:], (name,))

    def word(self, name: str, default: str, allowed: Sequence[str] = ()) -> str:
        option = self.option(name)
        word = next(iter(option.texts(name)), default)
        if allowed and word.upper() not in allowed:
            raise option.error(0, name, Message("Choose one of: {choices}.", choices=", ".join(allowed)))
        return word.upper() if allowed else word

    def units(self, monitor: Monitor) -> Units:
        stated = len(self.option("Units"))
        if not stated and not self.ended:
            raise lacking(self.file, "[END]", "EPANET")
        if not self.ended:
            monitor.warn("'{file}' has no [END]. Check that it is not cut short.", file=self.file)
        if not stated:
            monitor.warn("'{file}' names no units, so it is read as EPANET would: in GPM and feet.", file=self.file)
        flow = self.word("Units", "GPM", (*_SI_FLOWS, *_US_FLOWS))
        if flow in _US_FLOWS:
            return Units(_US_FLOWS[flow], _FOOT, 25.4, _PSI)
        pressure = self.word("Pressure", "METERS", tuple(_PRESSURES))
        # EPANET passes over psi in a metric file.
        return Units(_SI_FLOWS[flow], 1.0, 1.0, 1.0 if pressure == "PSI" else _PRESSURES[pressure])
