"""The colours and classes that a design has wherever it is drawn: in QGIS and in the report."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

from ...formats.translation import tr

INK = "#22303c"
SOURCE = "#00838f"
TANK = "#12305c"
STANDPOST = "#0072b2"
BREAK_TANK = "#8e44ad"
SUMP = "#d9730d"
PUMP = "#c2182b"
VALVE = "#4d4d4d"
SURVEY = "#e6007e"
EXISTING = "#c3cad0"

# Blue against orange can be told apart by the colour-blind; each runs from narrow to wide.
_RAMPS = {
    "primary": ("#58aee6", "#2f8fd8", "#176fc1", "#0d50a0", "#083472"),
    "secondary": ("#f5a02e", "#e4700f", "#b5470a"),
}
_WIDTHS = {"primary": (0.55, 1.5), "secondary": (0.4, 0.85)}


@dataclass(frozen=True)
class SizeClass:
    """The pipes of one network from `low` to `high` mm across. `width` is in mm on the map."""

    network: str
    low: float
    high: float
    colour: str
    width: float

    def legend(self, alone: bool) -> str:
        """`alone` if the scheme has no other network to tell this from."""
        sizes = f"{self.low:g} mm" if self.low == self.high else f"{self.low:g}–{self.high:g} mm"
        network = tr("Primary") if self.network == "primary" else tr("Secondary")
        return sizes if alone else f"{network}, {sizes}"


def size_classes(network: str, diameters: Iterable[float]) -> list[SizeClass]:
    """The sizes in use, narrowest first, in as many classes as the eye can tell apart."""
    sizes = sorted({float(size) for size in diameters if math.isfinite(size)})
    ramp, (thin, thick) = _RAMPS[network], _WIDTHS[network]
    count = min(len(sizes), len(ramp))
    classes = []
    for number in range(count):
        members = sizes[number * len(sizes) // count : (number + 1) * len(sizes) // count]
        rank = number / (count - 1) if count > 1 else 0.5
        colour, width = ramp[round(rank * (len(ramp) - 1))], round(thin + rank * (thick - thin), 2)
        classes.append(SizeClass(network, members[0], members[-1], colour, width))
    return classes
