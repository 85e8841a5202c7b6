"""A self-contained page that prints well. Every string is escaped unless it is already `Html`.

numbers = request.settings(NumberSettings)
page(
    "Supply plan",
    key_figures([("Total cost", numbers.money(cost))]),
    section("Sites", paragraph("…"), table(["Site", Column("Flow", "m³", 1)], rows, numbers)),
)
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from itertools import islice
from numbers import Real
from pathlib import Path

from ... import __version__
from ...formats.translation import language, say, tr
from ...formats.xml_text import legal
from .report_settings import NumberSettings

_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
_RIGHT_TO_LEFT = re.compile("[\u0590-\u08ff]+(?: +[\u0590-\u08ff]+)*")


class Html(str):
    """Markup that is safe as it stands. Combine pieces with `join`: `+` gives plain text, which is escaped again."""


@dataclass(frozen=True)
class Column:
    """A table's column. With `decimals` it holds numbers, set to the right; strings in it are shown as they are.

    The title and the unit are given in English and translated when shown, unless the title is `verbatim`, as a
    user's name is. A column that is given as a plain string is verbatim.
    """

    title: str
    unit: str = ""
    decimals: int | None = None
    verbatim: bool = False

    @property
    def shown(self) -> tuple[str, str]:
        """The title and the unit, as they are shown."""
        return self.title if self.verbatim else tr(self.title), tr(self.unit)

    @property
    def heading(self) -> str:
        """The title with the unit after it, as they are shown."""
        title, unit = self.shown
        return f"{title} ({unit})" if unit else title


def text(value: object) -> Html:
    """The value as HTML, escaped unless it is `Html` already."""
    if isinstance(value, Html):
        return value
    return Html("" if value is None else escape(legal(str(value))))


def join(parts: Iterable[object]) -> Html:
    """The parts one after another, each escaped."""
    return Html("".join(text(part) for part in parts))


def tag(name: str, /, *children: object, **attributes: object) -> Html:
    """An HTML or SVG element. `class_` gives `class`, `stroke_width` gives `stroke-width`; None is left out."""
    listed = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{text(str(value))}"'
        for key, value in attributes.items()
        if value is not None
    )
    return Html(f"<{name}{listed}>{join(children)}</{name}>")


def sentence(value: object) -> Html:
    """Text with names in it. A name in Arabic script would otherwise turn round the figures that follow it."""
    safe = text(value)
    if isinstance(value, Html) or _RIGHT_TO_LEFT.match(safe):
        return safe
    return Html(_RIGHT_TO_LEFT.sub(r"<bdi>\g<0></bdi>", safe))


def paragraph(*children: object) -> Html:
    """A paragraph of these parts."""
    return tag("p", *children)


def note(*children: object) -> Html:
    """Small print."""
    return tag("p", *children, class_="note")


def notice(*children: object) -> Html:
    """A box that must not be missed."""
    return tag("p", *children, class_="notice")


def bullets(items: Iterable[object]) -> Html:
    """A list with one sentence for each item."""
    return tag("ul", *(tag("li", sentence(item), dir="auto") for item in items))


def section(title: str, *children: object) -> Html:
    """A titled part of the page; `page` lists these as its contents."""
    return tag("section", tag("h2", title), *children)


def figure(drawing: Html, caption: object = "") -> Html:
    """A drawing with its caption."""
    return tag("figure", drawing, tag("figcaption", caption) if caption else "")


def key_figures(figures: Iterable[Sequence[object]]) -> Html:
    """Each is (label, value) or (label, value, remark)."""
    boxes = (
        tag("div", tag("dt", label), tag("dd", value), *(tag("dd", remark, class_="note") for remark in remarks))
        for label, value, *remarks in figures
    )
    return tag("dl", *boxes, class_="figures")


def table(
    columns: Sequence[Column | str],
    rows: Iterable[Sequence[object]],
    numbers: NumberSettings | None = None,
    total: Sequence[object] | None = None,
    most: int = 2000,
    rest: str = "",
) -> Html:
    """None and NaN are blank. Past `most` rows, a note says how many are left out, and ends with `rest`."""
    numbers = numbers or NumberSettings()
    heads = [Column(item, verbatim=True) if isinstance(item, str) else item for item in columns]
    remaining = iter(rows)
    body = [_row(heads, row, numbers) for row in islice(remaining, most)]
    left_out = sum(1 for _ in remaining)
    titles = (
        tag("th", head.shown[0], tag("small", head.shown[1]) if head.unit else "", class_=_side(head)) for head in heads
    )
    foot = tag("tbody", _row(heads, total, numbers), class_="total") if total else ""
    grid = tag("table", tag("thead", tag("tr", *titles)), tag("tbody", *body), foot)
    made = tag("div", grid, class_="table short" if len(body) <= 10 else "table")
    remark = say("Rows left out: {number}.", number=numbers.number(left_out))
    return join([made, note(remark, " ", rest or tr("The result's layers have them all.")) if left_out else ""])


def page(title: str, *body: object, subtitle: object = "") -> bytes:
    """The whole file. It loads nothing and runs no script."""
    styles = Path(__file__).with_name("page.css").read_text(encoding="utf-8")
    head = Html(
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f"{tag('title', title)}<style>{styles}</style>"
    )
    parts, contents = _anchored(body)
    header = tag("header", tag("h1", title, dir="auto"), paragraph(subtitle) if subtitle else "", contents)
    footer = tag("footer", say("Made with Standpost {version}", version=__version__))
    whole = tag("html", tag("head", head), tag("body", header, *parts, footer), lang=language())
    return f"<!DOCTYPE html>\n{whole}\n".encode()


def _anchored(body: Sequence[object]) -> tuple[list[Html], Html]:
    """The parts with an id on each section, and links to those."""
    opening = "<section><h2>"
    parts, links = [text(part) for part in body], []
    for number, part in enumerate(parts):
        if part.startswith(opening):
            links.append(tag("a", Html(part[len(opening) : part.index("</h2>")]), href=f"#part{number}"))
            parts[number] = Html(part.replace("<section>", f'<section id="part{number}">', 1))
    return parts, tag("nav", *links) if len(links) > 3 else Html()


def _side(column: Column) -> str | None:
    return None if column.decimals is None else "n"


def _row(columns: Sequence[Column], values: Sequence[object], numbers: NumberSettings) -> Html:
    cells = []
    for column, value in zip(columns, values):
        if isinstance(value, Real) and (column.decimals is not None or value != value):
            value = numbers.number(float(value), column.decimals or 0)
        cells.append(f"<td>{sentence(value)}</td>" if column.decimals is None else f'<td class="n">{text(value)}</td>')
    return Html(f"<tr>{''.join(cells)}</tr>\n")
