"""Nodes and pipes before they are known to be a tree, and the repairs that make them one."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

from ..messages import Message, listed
from ..monitor import Monitor
from ..network.scheme import Link, Node

Point = tuple[float, float]


@dataclass(frozen=True)
class DrawnPipe:
    """A link whose direction is not yet known. `ends` index the nodes; None means that only its path tells.

    Pieces of one feature share its `name`, and with it one pump or valve. A length of NaN is yet to be measured.
    """

    link: Link
    ends: tuple[int, int] | None
    name: str


@dataclass(frozen=True)
class Repair:
    """One change made to the drawing: to which feature, where, and over what distance in m."""

    kind: str
    feature: str
    point: Point | None
    distance: float | None = None


class Names:
    """Gives out ids that nothing else has."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self._taken = set(taken)
        self._counts: dict[str, int] = {}

    def numbered(self, prefix: str) -> str:
        """The next free id of the form prefix and number."""
        while True:
            self._counts[prefix] = self._counts.get(prefix, 0) + 1
            name = f"{prefix}{self._counts[prefix]}"
            if name not in self._taken:
                self._taken.add(name)
                return name

    def like(self, wanted: str) -> str:
        """The id wanted, or if that is taken, the same with a number."""
        if wanted in self._taken:
            return self.numbered(f"{wanted}.")
        self._taken.add(wanted)
        return wanted


@dataclass
class Drawing:
    """An elevation of NaN is yet to be found. Where not `to_scale`, points and paths are only a schematic.

    `more_sources` has the head of each further source by node, or None for ground level. `springs` are the
    sources that are said to fill a box.
    """

    nodes: list[Node]
    pipes: list[DrawnPipe]
    source: int
    repairs: list[Repair] = field(default_factory=list)
    to_scale: bool = True
    keeps_loops: bool = False
    more_sources: dict[int, float | None] = field(default_factory=dict)
    springs: frozenset[int] = frozenset()


def _sentences(names: object) -> dict[str, Message]:
    return {
        "exploded": Message("Pipes of several parts were taken apart: {names}.", names=names),
        "repeated vertices": Message("Repeated vertices were dropped from pipes: {names}.", names=names),
        "snapped": Message("Near misses were snapped at: {names}.", names=names),
        "split": Message("Pipes were split where a branch leaves them: {names}.", names=names),
        "crossing joined": Message("Pipes were joined where they cross, as nothing else feeds: {names}.", names=names),
        "left apart": Message("Pipes that nearly close a loop were left apart: {names}.", names=names),
        "merged": Message("Nodes were merged, with their demand, into others at the same spot: {names}.", names=names),
        "duplicate": Message("Pipes that repeat others, or have no length, were dropped: {names}.", names=names),
        "reversed": Message("Pipes were turned to run with the flow: {names}.", names=names),
        "node added": Message("Nodes were added where pipes end or meet: {names}.", names=names),
        "level estimated": Message("With no DEM, elevations came from nearby nodes at: {names}.", names=names),
        "left out": Message("These have no demand and no way to the source, and were left out: {names}.", names=names),
        "loop opened": Message("Loops were opened by leaving out pipes: {names}.", names=names),
        "stretched": Message(
            "Pipes were stretched to their from_node or to_node: {names}. Check the elevation of moved nodes.",
            names=names,
        ),
        "reconnected": Message("Pipes were joined as drawn, not by from_node and to_node: {names}.", names=names),
        "measured again": Message("Pipes were redrawn, so length_m and dip_m were not used: {names}.", names=names),
    }


def report(repairs: Iterable[Repair], monitor: Monitor) -> None:
    """One warning for each kind of repair."""
    features: dict[str, dict[str, None]] = {}
    for repair in repairs:
        features.setdefault(repair.kind, {})[repair.feature] = None
    for kind, names in features.items():
        monitor.warnings.append(_sentences(listed(names))[kind])
