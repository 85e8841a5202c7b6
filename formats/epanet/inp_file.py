"""The text of an EPANET input file: ids that EPANET accepts, and comments that keep the true names."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator

TITLE = "Standpost design:"
LOOPED_TITLE = "Standpost looped design:"
# The settings that the source's tag holds: those that flows and heads depend on.
TAGGED_SETTINGS = (
    "supply_hours",
    "secondary_hours",
    "peak_factor",
    "min_pressure",
    "inlet_head",
    "fittings_loss",
    "capacity_factor",
    "max_speed",
)
# To EPANET still water has no resistance, and the rounding that follows swamps small flows nearby. So each dead
# end draws this many l/s, which is a cupful in three days.
TRICKLE = 1e-6
STUB_LENGTH = 0.1  # m, of a pipe that only joins the parts at one node
ID_BYTES = 31
# EPANET 2.0 reads 255 bytes of a line and takes the rest for a new one.
LINE_BYTES = 250
_BREAKS = re.compile("[\x00-\x1f\x7f\x85\u2028\u2029\ud800-\udfff]")
_HEADINGS = {
    "TITLE": "",
    "JUNCTIONS": "ID Elevation Demand Pattern",
    "RESERVOIRS": "ID Head",
    "TANKS": "ID Elevation InitLevel MinLevel MaxLevel Diameter MinVolume",
    "PIPES": "ID Node1 Node2 Length Diameter Roughness MinorLoss Status",
    "PUMPS": "ID Node1 Node2 Parameters",
    "VALVES": "ID Node1 Node2 Diameter Type Setting MinorLoss",
    "TAGS": "",
    "STATUS": "ID Status",
    "PATTERNS": "ID Multipliers",
    "CURVES": "ID Flow Head",
    "CONTROLS": "",
    "RULES": "",
    "QUALITY": "Node InitQual",
    "REACTIONS": "",
    "TIMES": "",
    "REPORT": "",
    "OPTIONS": "",
    "COORDINATES": "Node X Y",
    "VERTICES": "Link X Y",
}


def _cut(text: str, size: int) -> str:
    return text.encode()[:size].decode(errors="ignore")


def _safe(name: str) -> str:
    plain = "".join(letter if letter.isprintable() and letter not in ' ;"' else "_" for letter in name)
    return _cut(re.sub(r"^\[", "_", plain), ID_BYTES) or "_"


class Ids:
    """Hands out the ids of nodes, or of links. Of the user's `names`, all that EPANET accepts are kept."""

    def __init__(self, names: Iterable[str]) -> None:
        names = list(names)
        self._taken = {name for name in names if _safe(name) == name}
        self._clashes: dict[str, int] = defaultdict(int)
        kept = set(self._taken)
        self.of = {name: name if name in kept else self.new(name) for name in names}

    def new(self, name: str, suffix: str = "") -> str:
        """An unused id that looks like `name` and ends with `suffix`."""
        stem = _safe(name)
        first = found = _cut(stem, ID_BYTES - len(suffix)) + suffix
        while found in self._taken:
            self._clashes[first] += 1
            ending = f"~{self._clashes[first]}{suffix}"
            found = _cut(stem, ID_BYTES - len(ending)) + ending
        self._taken.add(found)
        return found


def _with_comment(start: str, comment: str) -> Iterator[str]:
    """A comment too long for its line goes on in lines of its own."""
    comment = _BREAKS.sub(" ", comment)
    while comment:
        part = _cut(comment, LINE_BYTES - len(start.encode()) - 2)
        yield f"{start} ;{part}".lstrip()
        start, comment = "", comment[len(part) :]


class InpFile:
    """The lines of an input file, gathered by section in any order."""

    def __init__(self) -> None:
        self._lines: dict[str, list[str]] = defaultdict(list)

    def title(self, text: str) -> None:
        """`text` must start with words of ours: a bracket there would open a section."""
        self._lines["TITLE"].append(_cut(_BREAKS.sub(" ", text), LINE_BYTES))

    def add(self, section: str, *values: str | float, comment: str = "") -> None:
        """Adds one line of values to a section."""
        line = " ".join([f"{value:<15}" if isinstance(value, str) else f"{value:<12.10g}" for value in values]).rstrip()
        self._lines[section] += _with_comment(line, comment) if comment else [line]

    def to_bytes(self) -> bytes:
        """The file in UTF-8, with its sections in order."""
        lines = []
        for section, heading in _HEADINGS.items():
            if section in self._lines:
                lines += [f"[{section}]", *([f";{heading}"] if heading else []), *self._lines[section], ""]
        return "\r\n".join([*lines, "[END]", ""]).encode()
