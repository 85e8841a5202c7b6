"""A design's summary in words and figures, the same in the panel, the comparison and the print layout."""

from __future__ import annotations

import math
from collections.abc import Mapping
from html import escape
from typing import Any

from ..formats.translation import tr
from ..reports.pages.report_settings import NumberSettings
from ..solver.messages import Message, listed

Summary = Mapping[str, Any]


def numbers_for(summary: Summary) -> NumberSettings:
    """The currency and digit grouping of a design."""
    settings = summary.get("settings", {})
    in_rupees = summary.get("prices_illustrative") and not settings.get("exchange_rate")
    currency = settings.get("currency") or ("Rs" if in_rupees else "")
    return NumberSettings(
        currency=currency, digit_grouping=settings.get("digit_grouping", NumberSettings.digit_grouping)
    )


def per_head(summary: Summary) -> float | None:
    """The total cost for each person, or None if the population is not known."""
    return summary["total_cost"] / summary["population"] if summary.get("population") else None


def cost_parts(summary: Summary) -> dict[str, float]:
    """The cost of each part of the scheme, by its translated title."""
    titles = {
        "pipes": tr("Pipes"),
        "tanks": tr("Storage tanks"),
        "break_tanks": tr("Break-pressure tanks"),
        "pump_capital": tr("Pumps"),
        "sumps": tr("Sumps"),
        "valves": tr("Pressure-reducing valves"),
        "pump_wages": tr("Lifetime wages"),
        "pump_energy": tr("Lifetime energy cost"),
        "standposts": tr("Standposts"),
        "connections": tr("House connections"),
        "sources": tr("Sources"),
        "source_water": tr("Water from the sources"),
    }
    return {titles.get(key, key): cost for key, cost in summary["costs"].items()}


def change(summary: Summary, before: float) -> str:
    """The total cost less `before`, with its sign and as a percentage."""
    numbers, difference = numbers_for(summary), summary["total_cost"] - before
    sign = "+" if difference >= 0.5 else "−" if difference <= -0.5 else "±"
    share = f" ({sign}{numbers.number(abs(difference) / before * 100, 2)}%)" if before else ""
    return f"{sign}{numbers.number(abs(difference))}{share}"


def cost_rows(summary: Summary) -> list[tuple[str, str]]:
    """Titles and amounts of money: the parts, the total, the cost per head, and what is spent now and each year."""
    money = numbers_for(summary).money
    return [
        *((title, money(cost)) for title, cost in cost_parts(summary).items() if cost),
        (tr("Total cost"), money(summary["total_cost"])),
        (tr("Cost per head"), money(per_head(summary))),
        *money_rows(summary),
    ]


def money_rows(summary: Summary) -> list[tuple[str, str]]:
    """The capital cost, the annual cost and the tariff, as far as the summary has them."""
    money = numbers_for(summary).money
    rows = (
        ("capital_cost", tr("Capital cost"), 0),
        ("annual_cost", tr("Annual cost"), 0),
        ("tariff_m3", tr("Tariff per m³"), 2),
    )
    return [(title, money(summary[key], decimals)) for key, title, decimals in rows if summary.get(key) is not None]


def unserved(summary: Summary) -> str:
    """Says how many people the scheme leaves out. Blank if it serves all."""
    people = summary.get("people_unserved")
    return tr("People not served: {people}.").format(people=numbers_for(summary).number(people)) if people else ""


def cost_table(summary: Summary) -> str:
    """The same rows as HTML."""
    rows = (
        f'<tr><td>{escape(it)}</td><td align="right">&nbsp;{escape(cost)}</td></tr>' for it, cost in cost_rows(summary)
    )
    return f'<table width="100%">{"".join(rows)}</table>'


def proof(summary: Summary) -> str:
    """Says that the design is optimal on its route, or gives the optimality gap as a percentage."""
    if summary["status"] == "optimal":
        return tr("Proved the best on this route.")
    if summary["gap"] is None or summary["gap"] >= 1:
        return tr("Not proved the best on this route.")
    gap = numbers_for(summary).number(math.ceil(summary["gap"] * 1000) / 10, 1)
    return tr("On this route, at most {gap}% could be saved.").format(gap=gap)


def loops(summary: Summary) -> str:
    """What the loops cost, and what they bring. Blank for a branched design."""
    if "loop_benefit" not in summary:
        return ""
    numbers, benefit = numbers_for(summary), summary["loop_benefit"]
    return Message(
        "The loops add {cost}. If a marked pipe fails ({links}), {demand} l/s still reach {places}, "
        "with a pressure of at least {pressure} m. Resilience index: {index}.",
        cost=numbers.money(benefit["cost"]),
        links=listed(benefit["links"], 4),
        demand=numbers.brief(benefit["demand_lps"], 2),
        places=listed(benefit["villages"], 4),
        pressure=numbers.number(benefit["pressure"], 1),
        index=numbers.number(summary["resilience"], 2),
    ).brief(tr)


def caveats(summary: Summary) -> list[str]:
    """What a reader of the costs must be told."""
    return [*filter(None, [unserved(summary)]), proof(summary)] + [tr("Prices are illustrative.")] * bool(
        summary.get("prices_illustrative")
    )
