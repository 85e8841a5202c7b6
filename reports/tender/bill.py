"""The full bill of quantities, in the sections that a contractor prices."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from ...formats.translation import tr
from ...solver.bill_settings import BillSettings
from ..design import quantities
from ..design.facts import energy_title
from ..design.head_works import head_works
from .parts import Part, is_polyethylene, kind_names, laid_pipes
from .tender import Tender

_IN_CHAMBERS = ("isolating", "air", "washout", "reducing", "meter")


@dataclass(frozen=True)
class BillItem:
    """`designed` is the part of the amount that the design's capital cost holds. A `rate` of None is left blank.

    An item that is `included` in the rate of another is measured, and takes no rate.
    """

    description: str
    unit: str
    quantity: float
    rate: float | None
    designed: float = 0.0
    included: bool = False

    @property
    def amount(self) -> float:
        """Quantity times rate."""
        return self.quantity * (self.rate or 0.0)


@dataclass(frozen=True)
class Bill:
    """`sections` are by title. `contingency` and `tax` are in %."""

    sections: dict[str, list[BillItem]]
    contingency: float
    tax: float

    @property
    def works(self) -> float:
        """All sections, before contingency and tax."""
        return math.fsum(item.amount for items in self.sections.values() for item in items)

    @property
    def designed(self) -> float:
        """The design's capital cost."""
        return math.fsum(item.designed for items in self.sections.values() for item in items)

    @property
    def total(self) -> float:
        """With contingency and tax."""
        return self.works * (1 + self.contingency / 100) * (1 + self.tax / 100)


def full_bill(tender: Tender) -> Bill:
    """Sections with no items are left out."""
    tree, rules, numbers = tender.tree, tender.rules, tender.numbers
    parts: dict[str, list[Part]] = defaultdict(list)
    for part in tender.parts:
        parts[part.kind].append(part)
    tanks = quantities.storage_items(tree, numbers)
    tanks += [item for kind in ("sump", "break") for item in quantities.surface_items(tree, kind, numbers)]
    works = [item for item in head_works(tree, numbers).items if item.description != energy_title(tree.tables)]
    sections = {
        tr("Earthworks"): _earthworks(tender),
        tr("Pipes"): _pipes(tender),
        tr("Bends, tees and reducers"): _fittings(tender, parts),
        tr("Road and river crossings"): _crossings(tender, parts),
        tr("Valves and chambers"): _valves(tender, parts),
        tr("Thrust blocks"): _thrust_blocks(tender, parts),
        tr("Meters"): _by_size(tr("Bulk meter"), parts["meter"], rules.meter_rate, rules),
        tr("Sources"): _designed(quantities.source_items(tree)),
        tr("Tanks"): _designed(tanks),
        tr("Pumping stations"): _designed(quantities.pump_items(tree, numbers)),
        tr("Standposts"): _designed(quantities.standpost_items(tree)),
        tr("House connections"): _designed(quantities.connection_items(tree)),
        tr("Head works"): [BillItem(_with_size(item), item.unit, item.quantity, item.rate) for item in works],
    }
    return Bill({title: items for title, items in sections.items() if items}, rules.contingency, rules.tax)


def _with_size(item: quantities.Item) -> str:
    return _sized(item.description, item.diameter) if item.diameter else item.description


def _sized(words: str, diameter: float) -> str:
    return f"{words}, {diameter:g} mm"


def _designed(items: Iterable[quantities.Item]) -> list[BillItem]:
    return [BillItem(_with_size(item), item.unit, item.quantity, item.rate, item.amount) for item in items]


def _by_size(words: str, parts: Iterable[Part], rate: float, rules: BillSettings) -> list[BillItem]:
    counts = sorted(Counter(part.diameter for part in parts).items())
    return [BillItem(_sized(words, size), tr("no."), count, rules.sized(rate, size)) for size, count in counts]


def _earthworks(tender: Tender) -> list[BillItem]:
    tree, rules = tender.tree, tender.rules
    dug = bedded = filled = 0.0
    for link in tree.feeder.values():
        for pipe in laid_pipes(link):
            size = pipe.diam_mm / 1000
            # The pipe back from a hill only widens the trench of the one that goes up.
            width = size + rules.side_clearance
            if link.start not in tree.hills:
                width = max(rules.trench_width, width + rules.side_clearance)
            area, over = width * pipe.length_m, min(rules.bedding, rules.cover)
            dug += area * (rules.cover + size + rules.bedding)
            bedded += area * (over + size + rules.bedding) - math.pi * size**2 / 4 * pipe.length_m
            filled += area * (rules.cover - over)
    included = tree.tables.settings.laying_cost > 0 and rules.laying_covers_trench

    def item(words: str, volume: float, rate: float, in_laying: bool = included) -> BillItem:
        words = tr("{item} (in the rate for laying)").format(item=words) if in_laying else words
        return BillItem(words, "m³", round(volume, 1), None if in_laying else rate, included=in_laying)

    cover = tender.numbers.brief(rules.cover)
    items = [
        item(tr("Excavate trenches, for {cover} m of cover").format(cover=cover), dug, rules.excavation_rate),
        item(tr("Extra for rock (provisional)"), dug * rules.rock_share / 100, rules.rock_rate, in_laying=False),
        item(tr("Bed and surround the pipe"), bedded, rules.bedding_rate),
        item(tr("Backfill and compact"), filled, rules.backfill_rate),
    ]
    return [item for item in items if item.quantity]


def _pipes(tender: Tender) -> list[BillItem]:
    rules, brief, laying = tender.rules, tender.numbers.brief, tender.tree.tables.settings.laying_cost
    pipes, extra = quantities.new_pipe(tender.tree)
    items = []
    lengths: dict[float, float] = defaultdict(float)
    for pipe in pipes:
        coiled = is_polyethylene(pipe.material) and pipe.diameter <= rules.max_coil_diameter
        each = rules.coil_length if coiled else rules.pipe_length
        kind = " ".join(filter(None, (pipe.material, f"{pipe.diameter:g} mm")))
        kind += tr(", rated {rating} m of head").format(rating=brief(pipe.rating, 0)) if pipe.rating else ""
        words = tr("Supply {pipe}, in coils of {each} m") if coiled else tr("Supply {pipe}, in lengths of {each} m")
        count = math.ceil(pipe.length * (1 + rules.pipe_waste / 100) / each - 1e-9)
        words = words.format(pipe=kind, each=brief(each))
        items.append(BillItem(words, tr("no."), count, pipe.rate * each, pipe.rate * pipe.length))
        lengths[pipe.diameter] += pipe.length
    for size, length in sorted(lengths.items()):
        rate = laying or rules.sized(rules.jointing_rate, size)
        items.append(
            BillItem(_sized(tr("Lay, joint and test pipe"), size), "m", round(length, 1), rate, laying * length)
        )
    if extra:
        items.append(BillItem(tr("Extra for difficult ground, as across country"), tr("sum"), 1, extra, extra))
    return items


def _fittings(tender: Tender, parts: dict[str, list[Part]]) -> list[BillItem]:
    rules, priced = tender.rules, tender.tree.change_cost
    items = []
    for angle in sorted({part.row for part in parts["bend"]}):
        words = tr("Bend of {angle}°").format(angle=tender.numbers.brief(angle))
        items += _by_size(words, (part for part in parts["bend"] if part.row == angle), rules.bend_rate, rules)
    items += _by_size(tr("Equal tee"), parts["tee"], rules.tee_rate, rules)
    changes = Counter(tuple(sorted((pipe.diam_mm for pipe in part.row), reverse=True)) for part in parts["reducer"])
    for (wide, narrow), count in sorted(changes.items()):
        words = (
            tr("Reducer, {wide:g} × {narrow:g} mm") if wide > narrow else tr("Coupling between classes, {wide:g} mm")
        )
        rate = priced or rules.sized(rules.reducer_rate, wide)
        items.append(BillItem(words.format(wide=wide, narrow=narrow), tr("no."), count, rate, priced * count))
    return items


def _crossings(tender: Tender, parts: dict[str, list[Part]]) -> list[BillItem]:
    """Those that could not be counted stand in the bill with no quantity."""
    items, rules, names = [], tender.rules, kind_names()
    for kind, rate in (("road", rules.road_crossing_rate), ("river", rules.river_crossing_rate)):
        items += _by_size(names[kind], parts[kind], rate, rules)
        if f"{kind}s" not in tender.lines:
            items.append(BillItem(tr("{item} (not counted: rate only)").format(item=names[kind]), tr("no."), 0, rate))
    return items


def _valves(tender: Tender, parts: dict[str, list[Part]]) -> list[BillItem]:
    rules = tender.rules
    given = [part for part in parts["reducing"] if part.row.kind != "reducing"]
    chambers = sum(len(parts[kind]) for kind in _IN_CHAMBERS)
    return [
        *_by_size(tr("Isolating valve"), parts["isolating"], rules.isolating_valve_rate, rules),
        *_by_size(tr("Air valve with its tee, on a main"), parts["air"], rules.air_valve_rate, rules),
        *_by_size(tr("Washout with its tee, on a main"), parts["washout"], rules.washout_rate, rules),
        *_designed(item for item in quantities.valve_items(tender.tree) if item.rate is not None),
        *_by_size(tr("Pressure-reducing valve in a main"), given, rules.main_valve_rate, rules),
        *[BillItem(tr("Chamber for a valve or meter"), tr("no."), chambers, rules.chamber_rate)] * bool(chambers),
    ]


def _thrust_blocks(tender: Tender, parts: dict[str, list[Part]]) -> list[BillItem]:
    rules = tender.rules
    held = (part for kind in ("bend", "tee") for part in parts[kind] if part.diameter >= rules.thrust_diameter)
    return _by_size(tr("Thrust block at a bend or tee"), held, rules.thrust_block_rate, rules)
