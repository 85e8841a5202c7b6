"""How reports write numbers and money. Light enough to import while QGIS starts."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

from ...formats.translation import AUTO, LANGUAGES
from ...solver.settings import Settings, setting

# The mark between groups of digits, and the decimal mark.
_MARKS = {"comma": (",", "."), "indian": (",", "."), "space": ("\u00a0", ","), "point": (".", ",")}
_LAKHS = re.compile(r"(?<=\d)(?=(\d\d)*\d{3}$)")


@dataclass(frozen=True)
class NumberSettings(Settings):
    """All that most reports need. The design report's `ReportSettings` adds the head works."""

    subject = "Reports"

    language: str = setting(
        AUTO,
        "Language",
        choices=(AUTO, *LANGUAGES),
        help="Of reports, workbooks and drawings. en: English; fr: French; hi: Hindi; pt: Portuguese; auto: the one "
        "that Standpost is set to.",
    )
    currency: str = setting("", "Currency", help="Its name or sign, for reports. It converts no price.")
    digit_grouping: str = setting(
        "comma",
        "Digit grouping",
        choices=tuple(_MARKS),
        help="comma: 1,234,567.8; indian: 12,34,567.8; space: 1 234 567,8; point: 1.234.567,8",
    )

    def number(self, value: float | None, decimals: int = 0) -> str:
        """`value` with its digits grouped; "" for None and NaN."""
        if value is None or math.isnan(value):
            return ""
        if math.isinf(value):
            return "∞" if value > 0 else "−∞"
        group, point = _MARKS[self.digit_grouping]
        whole, _, fraction = f"{abs(value):,.{decimals}f}".partition(".")
        if self.digit_grouping == "indian":
            whole = _LAKHS.sub(",", whole.replace(",", ""))
        sign = "−" if value < 0 and (whole + fraction).strip("0") else ""
        return sign + whole.replace(",", group) + (point + fraction if fraction else "")

    def brief(self, value: float | None, decimals: int = 3) -> str:
        """As `number`, without trailing zeros."""
        text = self.number(value, decimals)
        return text.rstrip("0").rstrip(_MARKS[self.digit_grouping][1]) if decimals else text

    def money(self, value: float | None, decimals: int = 0) -> str:
        """As `number`, after the currency if one is set."""
        text = self.number(value, decimals)
        return f"{self.currency}\u00a0{text}" if self.currency and text else text


@dataclass(frozen=True)
class ReportSettings(NumberSettings):
    """The settings of the design report and workbook. Other reports take `NumberSettings`."""

    subject = "Head works"

    intake_cost: float | None = setting(
        None,
        "Cost of the intake",
        low=0,
        help="Head works are shown beside the total cost, and are not part of it.",
        money=True,
    )
    treatment_cost: float | None = setting(
        None, "Cost of a treatment plant per million litres a day", low=0, money=True
    )
    rising_main_length: float | None = setting(None, "Length of a rising main to the source", "m", above=0)
    rising_main_lift: float = setting(0.0, "Lift of the rising main", "m", low=0)
    rising_main_speed: float = setting(1.25, "Maximum velocity in the rising main", "m/s", low=0.1)
    rising_main_cost: float | None = setting(
        None, "Cost per metre of the rising main", low=0, help="Blank means from the pipe catalogue.", money=True
    )
    reservoir_hours: float | None = setting(None, "Hours of demand in a balancing reservoir", "h", above=0)
    reservoir_cost: float | None = setting(
        None, "Cost per m³ of the balancing reservoir", low=0, help="Blank means from the tank costs.", money=True
    )
