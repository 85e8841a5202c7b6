"""The part of a verification's report on chlorine: the dose, what reaches each village, and where to dose again."""

from __future__ import annotations

from pandas import DataFrame

from ...formats.epanet.verification import Verification
from ...formats.epanet.writer import label
from ...formats.translation import tr
from ...solver.chlorine import CONTACT_MINUTES, dose
from ...solver.messages import listed
from ...solver.verification.quality import QUALITY_DAYS, TANK, source_use
from ..pages import html
from ..pages.html import Column, Html
from ..pages.report_settings import NumberSettings

# Villages that get enough are listed only up to this many rows. The layer has them all.
_USUAL_ROWS = 40


def chlorine_section(found: Verification, nodes: DataFrame, numbers: NumberSettings) -> Html:
    """`nodes` are the checked nodes."""
    parts = [_doses(found, numbers)]
    if skipped := [tree.built.sites[0].id for tree in found.trees if not tree.quality]:
        words = tr("The chlorine from these sources was not followed, as their three days did not pass: {sources}.")
        parts.append(html.paragraph(words.format(sources=listed(skipped))))
    villages = nodes[nodes["chlorine"].notna()].sort_values("chlorine", kind="stable")
    if len(villages):
        parts += [_dosers(found, numbers), _villages(found, villages, numbers)]
    return html.join(parts)


def _doses(found: Verification, numbers: NumberSettings) -> Html:
    settings = found.chlorine
    words = tr(
        "The dose leaves {residual} mg/l after {minutes} minutes. It allows {demand} mg/l for what the raw water uses "
        "up at once, and decay at {decay} a day. Measure both in your own water: the true dose is often much higher. "
        "Amounts are of chlorine, so divide by the strength of the product that you buy."
    ).format(
        residual=numbers.brief(settings.chlorine_residual),
        minutes=CONTACT_MINUTES,
        demand=numbers.brief(settings.chlorine_demand),
        decay=numbers.brief(settings.chlorine_decay),
    )
    columns = [
        Column("Source"),
        Column("Dose of chlorine", "mg/l", 2),
        Column("Chlorine used", "kg/day", 3),
    ]
    rows = [(label(tree.built.sites[0]), dose(settings), source_use(tree.built, settings)) for tree in found.trees]
    return html.join([html.paragraph(words), html.table(columns, rows, numbers)])


def _dosers(found: Verification, numbers: NumberSettings) -> Html:
    rows = [
        (
            label(quality.built.sites[place.site]),
            tr("On the outlet of the tank") if place.part == TANK else tr("On the main, before any tank or branch"),
            listed(quality.built.sites[site].id for site in villages),
        )
        for quality in (tree.quality for tree in found.trees if tree.quality)
        for place, villages in quality.dosers.items()
    ]
    limits = {
        "minimum": numbers.brief(found.chlorine.min_chlorine),
        "residual": numbers.brief(found.chlorine.chlorine_residual),
    }
    if not rows:
        return html.paragraph(tr("Every village below gets {minimum} mg/l or more.").format(**limits))
    words = tr("Some villages get less than {minimum} mg/l. Dose again, up to {residual} mg/l, at these places.")
    table = html.table([tr("Node"), tr("Place of dosing"), tr("For the villages")], rows)
    return html.join([html.paragraph(words.format(**limits)), table])


def _villages(found: Verification, villages: DataFrame, numbers: NumberSettings) -> Html:
    words = tr("With dosing at the source alone, on the last of {days} days in EPANET. The lowest come first.")
    columns = [Column("Id"), Column("Name"), Column("Lowest chlorine", "mg/l", 3)]
    columns.append(Column("Highest water age", "h", 1))
    rows = villages[["id", "name", "chlorine", "age_h"]].itertuples(index=False)
    most = max(_USUAL_ROWS, int((villages["chlorine"] < found.chlorine.min_chlorine).sum()))
    return html.join([html.paragraph(words.format(days=QUALITY_DAYS)), html.table(columns, rows, numbers, most=most)])
