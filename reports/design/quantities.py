"""The bill of quantities of a design. Its amounts add up to the total cost."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from dataclasses import dataclass

from ...formats.design.tree import DesignTree, rows
from ...formats.network_layers import FITTINGS
from ..pages.report_settings import NumberSettings


@dataclass(frozen=True)
class Item:
    """A `rate` of None means that the design does not price it. The unit "%" is of the items above it in its part."""

    description: str
    quantity: float
    unit: str
    rate: float | None
    material: str = ""
    diameter: float | None = None
    rating: float | None = None

    @property
    def amount(self) -> float:
        """Quantity times rate; 0 where there is no rate."""
        return self.quantity * (self.rate or 0.0)


def capital_items(tree: DesignTree, numbers: NumberSettings) -> dict[str, list[Item]]:
    """By the title of each part that has any."""
    parts = {
        "Pipes": pipe_items(tree),
        "Storage tanks": _storage(tree, numbers),
        "Break-pressure tanks": [
            Item("Break-pressure tank", count, "no.", cost)
            for cost, count in Counter(tank.cost for tank in tree.breaks.values()).items()
        ],
        "Pumps": [Item(_pump(pump.link, pump.power_kw, numbers), 1, "no.", pump.capital) for pump in tree.pumps],
        "Valves": _valves(tree),
    }
    return {title: items for title, items in parts.items() if items}


def energy_items(tree: DesignTree, numbers: NumberSettings) -> list[Item]:
    """One item for each pump: the present value of its energy."""
    return [Item(_pump(pump.link, pump.power_kw, numbers), 1, "sum", pump.energy) for pump in tree.pumps]


def pipe_items(tree: DesignTree) -> list[Item]:
    """New pipe by material, size and class at its catalogue price; then laying, and what cost factors add."""
    laying, extra = tree.tables.settings.laying_cost, 0.0
    lengths: dict[tuple[str, float, float, float], float] = defaultdict(float)
    for pipe in tree.pipes:
        if pipe.status != "existing" and pipe.length_m > 0:
            plain = pipe.cost / pipe.factor if pipe.factor > 0 else pipe.cost
            rate = float(f"{plain / pipe.length_m - laying:.12g}")
            rating = pipe.rating_m if math.isfinite(pipe.rating_m) else 0.0
            lengths[pipe.material, pipe.diam_mm, rating, round(rate, 9)] += pipe.length_m
            extra += pipe.cost - plain
    items = [
        Item("Pipe", length, "m", rate, material, diameter, rating or None)
        for (material, diameter, rating, rate), length in sorted(lengths.items())
    ]
    if laying and items:
        items.append(Item("Laying", sum(lengths.values()), "m", laying))
    if extra:
        percent = sum(item.amount for item in items) / 100
        items.append(Item("Cost factors, as across country", extra / percent, "%", percent))
    return items


def _pump(link: str, power: float, numbers: NumberSettings) -> str:
    return f"Pump of {numbers.brief(power, 2)} kW on link {link}"


def _storage(tree: DesignTree, numbers: NumberSettings) -> list[Item]:
    items = []
    for node, tank in tree.storage.items():
        if tank.status != "existing" or tank.cost:
            size = f"{numbers.brief(tank.volume_m3, 1)} m³, {numbers.brief(tank.height_m, 1)} m high"
            enlarged = "enlarged to " if tank.status == "enlarged" else ""
            items.append(Item(f"Tank at {tree.name(node)}: {enlarged}{size}", 1, "no.", tank.cost))
    return items


def _valves(tree: DesignTree) -> list[Item]:
    items = [
        Item(f"Pressure-reducing valve on link {valve.link}", 1, "no.", valve.cost if valve.cost > 0 else None)
        for valve in tree.valves
    ]
    sizes = Counter((item.kind, item.diam_mm if item.diam_mm > 0 else 0) for item in rows(tree.tables, FITTINGS))
    for (kind, size), count in sorted(sizes.items()):
        items.append(Item(f"{kind.capitalize()}, by size of pipe", count, "no.", None, diameter=size or None))
    return items
