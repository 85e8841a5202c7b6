"""All that stands along the mains: the design's tanks and stations, and the valves and fittings that a tender adds."""

from __future__ import annotations

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely

from ...formats.design.tree import DesignTree, TreeLink, rows
from ...formats.network_layers import FITTINGS
from ...formats.translation import tr
from ...solver.bill_settings import BillSettings
from .crossings import river_crossings, road_crossings
from .mains import JUST, Main, value_at

# The letters that number each kind, in the order in which those at one place are listed.
TAGS = {
    "source": "SR",
    "village": "",
    "standpost": "SP",
    "houses": "HC",
    "reducing": "PRV",
    "tower": "T",
    "tank": "T",
    "break": "BT",
    "sump": "SU",
    "station": "PS",
    "tee": "",
    "reducer": "",
    "isolating": "IV",
    "meter": "WM",
    "air": "AV",
    "washout": "WO",
    "road": "RD",
    "river": "RV",
    "bend": "",
}
STRUCTURES = ("source", "tower", "tank", "break", "sump", "station")
_TAPS = ("standpost", "houses")
_ANGLES = (11.25, 22.5, 45.0, 90.0)
# A trench evens out wiggles of the drawn line that are smaller than this, in m.
_STRAIGHT = 1.0
_POLYETHYLENE = re.compile(r"\b([HML]D)?PE(HD|AD|\d+)?\b|poly[eé]th|polieti", re.IGNORECASE)


def kind_names() -> dict[str, str]:
    """What each kind of part is called."""
    return {
        "source": tr("Source"),
        "village": tr("Village"),
        "standpost": tr("Standpost"),
        "houses": tr("House connections"),
        "reducing": tr("Pressure-reducing valve"),
        "tower": tr("Tank on a tower"),
        "tank": tr("Ground tank"),
        "break": tr("Break-pressure tank"),
        "sump": tr("Sump"),
        "station": tr("Pumping station"),
        "tee": tr("Tee"),
        "reducer": tr("Reducer or coupling"),
        "isolating": tr("Isolating valve"),
        "meter": tr("Bulk meter"),
        "air": tr("Air valve"),
        "washout": tr("Washout"),
        "road": tr("Road crossing"),
        "river": tr("River crossing"),
        "bend": tr("Bend"),
    }


@dataclass(frozen=True)
class Part:
    """One of the kinds in `TAGS`, at `chainage` in m: just upstream or downstream of a node, where that matters.

    `row` is the design's node, tank, pump or valve; or the pipes before and after a reducer, the angle of a bend
    in degrees, or the name of the main that a tee feeds.
    """

    kind: str
    main: Main
    chainage: float
    node: str = ""
    row: Any = None
    tag: str = ""

    @property
    def diameter(self) -> float:
        """Of the pipe there, in mm."""
        return float(self.main.run_at(self.chainage).pipe.diam_mm)

    @property
    def point(self) -> tuple[float, float]:
        """On the map."""
        return self.main.point(self.chainage)

    @property
    def ground(self) -> float:
        """The elevation, in m."""
        return value_at(self.main.ground, self.chainage)


def is_polyethylene(material: str) -> bool:
    """Such pipe comes in coils, and follows gentle turns."""
    return bool(_POLYETHYLENE.search(material))


def laid_pipes(link: TreeLink) -> list[Any]:
    """The link's pipes that are to be built."""
    return [pipe for pipe in link.segments + link.parallel if pipe.status != "existing"]


def place_parts(tree: DesignTree, mains: list[Main], rules: BillSettings, lines: Mapping[str, Any]) -> list[Part]:
    """By main and chainage, and numbered in that order. `lines` may hold an STRtree of "roads" and one of "rivers"."""
    starting, fittings, changes = defaultdict(list), defaultdict(list), {id(b): (a, b) for a, b in tree.changes}
    for main in mains:
        starting[main.links[0].start].append(main)
    for fitting in rows(tree.tables, FITTINGS):
        fittings[fitting.link].append(fitting)
    parts: list[Part] = []
    numbers: Counter[str] = Counter()
    for main in mains:
        found = [
            *_at_nodes(tree, main, starting),
            *_on_links(tree, main, fittings),
            *_isolating_valves(tree, main, rules),
        ]
        found += [
            Part("reducer", main, r.start + JUST, row=changes[id(r.pipe)]) for r in main.runs if id(r.pipe) in changes
        ]
        if tree.mapped:
            found += [*_bends(tree, main, rules), *_crossings(tree, main, lines)]
        for part in sorted(found, key=lambda part: (part.chainage, list(TAGS).index(part.kind))):
            letters = TAGS[part.kind]
            numbers[letters] += 1
            parts.append(replace(part, tag=f"{letters}{numbers[letters]}") if letters else part)
    return parts


def _at_nodes(tree: DesignTree, main: Main, starting: Mapping[str, list[Main]]) -> Iterator[Part]:
    """A node belongs to the main that feeds it, and a source to the first that leaves it."""
    first = main.links[0].start
    if first in tree.sources and starting[first][0] is main:
        yield Part("source", main, 0.0, first, tree.nodes[first])
    for link, end in zip(main.links, main.chainages[1:]):
        node, here = tree.nodes[link.end], Part("tee", main, end - JUST, link.end)
        if link.end in tree.copies:
            # In a loop, water may come from either end.
            joined = tree.nodes[tree.copies[link.end]].role != "source"
            closing = [replace(here, row="")] * joined + [replace(here, kind="isolating", node="")] * tree.tables.looped
            yield from closing * bool(laid_pipes(link))
            continue
        stored, draws = tree.storage.get(node.id), node.demand_lps > 0
        if node.role in _TAPS:
            yield replace(here, kind=node.role, row=node)
        elif draws or node.role == "village":
            yield replace(here, kind="village", row=node)
        if stored:
            yield replace(here, kind="tower" if stored.height_m > 0 else "tank", row=stored)
        if node.id in tree.breaks:
            yield replace(here, kind=tree.breaks[node.id].kind, row=tree.breaks[node.id])
        if node.id in tree.reducing:
            yield replace(here, kind="reducing", row=tree.reducing[node.id])
        if (stored and stored.status == "new") or (
            not stored and node.role == "village" and (draws or tree.children[node.id])
        ):
            yield replace(here, kind="meter")
        # Each way out but one takes a tee: the branches, and the inlet or offtake here. Tanks have their own outlets.
        onward = [child for child in tree.children[node.id] if tree.free_surface(tree.feeder[child]) is None]
        ways = len(onward) + bool(stored or draws) + (node.id in tree.breaks)
        branches = [m.name for m in starting[node.id] if m.links[0].end in onward]
        for name in [*branches, "", ""][: max(ways - 1, 0)]:
            yield replace(here, row=name)


def _on_links(tree: DesignTree, main: Main, fittings: Mapping[str, list[Any]]) -> Iterator[Part]:
    for link, start in zip(main.links, main.chainages):
        for pump in link.pumps:
            yield Part("station", main, start + JUST, link.start, pump)
        for valve in link.valves:
            yield Part("reducing", main, start + JUST, link.start, valve)
        if link.pumps or (link.start in tree.sources and laid_pipes(link)):
            yield Part("meter", main, start + JUST, link.start)
        for fitting in fittings[link.id]:
            along = min(max(fitting.chainage_m, JUST), link.length - JUST)
            yield Part("washout" if fitting.kind == "washout" else "air", main, start + along)


def _isolating_valves(tree: DesignTree, main: Main, rules: BillSettings) -> Iterator[Part]:
    """At the head of each branch and of new pipe, after each tank and pump, and evenly spaced between those."""
    stretches: list[list[float]] = []
    after_old = True
    for link, start, end in zip(main.links, main.chainages, main.chainages[1:]):
        if laid_pipes(link) and (after_old or link.pumps or tree.free_surface(link) is not None):
            stretches.append([start, end])
        elif laid_pipes(link):
            stretches[-1][1] = end
        after_old = not laid_pipes(link)
    for start, end in stretches:
        count = max(math.ceil((end - start) / rules.valve_spacing - 1e-9), 1)
        yield from (Part("isolating", main, start + JUST + (end - start) * n / count) for n in range(count))


def _bends(tree: DesignTree, main: Main, rules: BillSettings) -> Iterator[Part]:
    """Turns on the plan, made up of standard bends. There is none where the main passes through a tank."""
    tanks = [at for link, at in zip(main.links, main.chainages) if tree.free_surface(link) is not None]
    # The chainage rides along as Z, which simplifying ignores.
    kept = shapely.get_coordinates(
        shapely.simplify(shapely.linestrings(main.route[:, [1, 2, 0]]), _STRAIGHT), include_z=True
    )
    kept = kept[np.append(True, np.hypot(*np.diff(kept[:, :2], axis=0).T) > 0)]
    steps = np.diff(kept[:, :2], axis=0)
    turns = np.abs((np.diff(np.degrees(np.arctan2(steps[:, 1], steps[:, 0]))) + 180) % 360 - 180)
    for chainage, turn in zip(kept[1:-1, 2].tolist(), turns.tolist()):
        run = main.run_at(chainage)
        pipe = run.link.parallel[0] if run.link.parallel else run.pipe
        if pipe.status == "existing" or any(abs(chainage - at) < _STRAIGHT for at in tanks):
            continue
        while turn > (rules.flexible_turn if is_polyethylene(pipe.material) else 0) and turn > _ANGLES[0] / 2:
            angle = _nearest_bend(turn)
            yield Part("bend", main, chainage, row=angle)
            turn -= angle


def _nearest_bend(turn: float) -> float:
    return min(_ANGLES, key=lambda angle: abs(angle - turn))


def _crossings(tree: DesignTree, main: Main, lines: Mapping[str, Any]) -> Iterator[Part]:
    for kind, name, find in (("road", "roads", road_crossings), ("river", "rivers", river_crossings)):
        for chainage in find(main.route, lines[name]) if name in lines else ():
            link = main.run_at(chainage).link
            # The pipe back from a hill crosses with the one that goes up.
            if laid_pipes(link) and link.start not in tree.hills:
                yield Part(kind, main, chainage)
