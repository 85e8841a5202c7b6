"""The exchange rate, which converts the built-in prices from rupees and leaves the user's own alone.

A price counts as built in for as long as it has the built-in value, at the rate that it was stored with. So a result
that is designed again is not converted twice, and follows a new rate.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

from .settings import Setting

RATE = "exchange_rate"
_RUPEES = ("", "rs", "inr", "₹", "rupee", "rupees", "indian rupee", "indian rupees", "रु", "रुपया", "रुपये", "रुपए")


def is_foreign(currency: str) -> bool:
    """Whether a currency is named, and is not that of the built-in prices."""
    return currency.casefold().strip(" .") not in _RUPEES


def converted(rupees: float, rate: float | None) -> float:
    """A built-in price in the user's currency. A `rate` of None leaves it in rupees."""
    return rupees if rate is None else float(f"{rupees * rate:.12g}")


def is_built_in(price: object, rupees: float | None, rate: float | None) -> bool:
    """Whether the price is the built-in one of so many `rupees`, at this rate. A price of nothing is in no currency."""
    return bool(rupees and isinstance(price, Real) and math.isclose(price, converted(rupees, rate), rel_tol=1e-9))


def rate_in(values: Mapping[str, Any]) -> float | None:
    """The exchange rate among these settings. One that is no number is left for the setting's own check to refuse."""
    rate: Any = values.get(RATE)
    return float(rate) if isinstance(rate, Real) and 0 < float(rate) < math.inf else None


def overlaid(
    declared: Iterable[Setting], stored: Sequence[Mapping[str, Any]], given: Mapping[str, Any]
) -> dict[str, Any]:
    """The `stored` settings, each over the one before, and the `given` over all, with built-in prices converted."""
    values = {name: value for layer in (*stored, given) for name, value in layer.items()}
    for item in declared:
        if item.money and item.default and item.name not in given:
            last = next((layer for layer in reversed(stored) if item.name in layer), None)
            if last is None or is_built_in(last[item.name], item.default, rate_in(last)):
                values[item.name] = converted(item.default, rate_in(values))
    return values


def built_in_names(groups: Iterable[Any], rate: float | None) -> list[str]:
    """The prices, in these groups of settings, that have the built-in value at this rate."""
    return [
        item.name
        for group in groups
        for item in group.declared()
        if item.money and is_built_in(getattr(group, item.name), item.default, rate)
    ]
