"""Write the tender package of a design."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from ..formats.network_layers import CATALOGUE, FITTINGS, NODES, PIPES, PUMPS, SOURCES, TANKS, VALVES
from ..formats.translation import sentences
from ..reports.pages.report_settings import NumberSettings, ReportSettings
from ..reports.tender.settings import DrawingSettings
from ..solver.bill_settings import BillSettings
from ..solver.messages import InputError, Plural, listed
from ..solver.network.settings import DesignSettings
from ..solver.prices import built_in_names, rate_in
from .job import Document, Figure, Input, Job, Request, Result, StoredResult
from .pricing import EXCHANGE_RATE, PRICE_BOOK, with_price_book

if TYPE_CHECKING:
    from ..formats.design.tree import DesignTree
    from ..formats.geography import Frame
    from ..reports.tender.tender import Tender

BILL = Document("bill", "bill.xlsx", "Bill of quantities")
BLANK_BILL = Document("blank_bill", "bill_without_rates.xlsx", "Bill without rates, for bidders")
PDF = Document("pdf", "drawings.pdf", "Drawings as PDF")
DXF = Document("dxf", "drawings.dxf", "Drawings as DXF")
KMZ = Document("kmz", "scheme.kmz", "Scheme for a phone")
# In m: roads and rivers are read this far beyond the pipes, for the plans.
_AROUND = 500.0


def run(request: Request) -> Result:
    from ..reports.design.facts import priced_in
    from ..reports.tender.bill import full_bill
    from ..reports.tender.doubts import warn_of_edits
    from ..reports.tender.drawings import draw
    from ..reports.tender.dxf import dxf_bytes
    from ..reports.tender.kmz import kmz_bytes
    from ..reports.tender.pdf import pdf_bytes
    from ..reports.tender.tender import Tender
    from ..reports.tender.workbook import bill_workbook

    monitor = request.monitor
    tree, frame, designed = _design(request)
    request = _with_prices(request, tree, designed)
    rules, drawing = request.settings(BillSettings, designed), request.settings(DrawingSettings)
    numbers = priced_in(tree.tables, request.settings(ReportSettings, designed))
    tender = Tender(tree, rules, drawing, numbers, _lines(request, tree, frame))
    bill = full_bill(tender)
    warn_of_edits(tree, bill, monitor)
    _warn_of_gaps(request, tender, rules, rate_in({**designed, **request.stored, **request.given}))
    monitor.note("Drawing the sheets.")
    drawings = draw(tender, monitor.stage(0, 0.3))
    warnings = sentences(monitor.warnings)
    files = {
        BILL.filename: partial(bill_workbook, tender, bill, drawings.schedules, warnings, priced=True),
        BLANK_BILL.filename: partial(bill_workbook, tender, bill, drawings.schedules, warnings, priced=False),
        PDF.filename: partial(pdf_bytes, tender.name, drawings, monitor.stage(0.3, 0.6)),
        DXF.filename: partial(dxf_bytes, tender, drawings, monitor.stage(0.6, 1)),
        **({KMZ.filename: partial(kmz_bytes, tender)} if tender.to_degrees else {}),
    }
    summary = {
        "name": tender.name,
        "bill_total": bill.total,
        "works_cost": bill.works,
        "capital_cost": bill.designed,
        "sections": {title: sum(item.amount for item in items) for title, items in bill.sections.items()},
        "sheets": len(drawings.sheets),
        "length_m": sum(main.length for main in tender.mains),
        "drawing_crs": tender.crs_name,
    }
    return Result(files=files, summary=summary, settings=(rules, drawing, request.settings(NumberSettings, designed)))


def _design(request: Request) -> tuple[DesignTree, Frame, dict[str, Any]]:
    """The design, the frame that it is drawn in, and the settings that it was made with."""
    from ..formats.design.stored import read_design
    from ..formats.design.tree import DesignTree
    from ..reports.tender.doubts import implied_settings, require_whole
    from ..reports.tender.tender import drawing_frame

    stored = request.inputs.get("design")
    tables, summary = dict(request.inputs), dict(request.origin) if "costs" in request.origin else {}
    if isinstance(stored, StoredResult) and {NODES.name, PIPES.name} <= set(stored.tables):
        tables, summary = dict(stored.tables), dict(stored.summary)
    elif stored is not None:
        path = getattr(stored, "path", stored)
        raise InputError("'{file}' holds no design. Give the folder that plan or design wrote.", file=path)
    # The design's own settings come first: a settings file must not change what its costs are made of.
    designed = dict(summary.get("settings") or request.stored)
    frame = drawing_frame(tables[NODES.name])
    settings = Request({}).settings(DesignSettings, designed)
    tree = DesignTree(read_design(summary.get("name") or "", tables, settings, summary, frame))
    require_whole(tree, tables, request.monitor)
    if "laying_cost" not in designed:
        tree = DesignTree(replace(tree.tables, settings=replace(settings, **implied_settings(tree))))
        request.monitor.warn(
            "The design's settings are not known. Each station is priced with its pumps, and the water in a tank is "
            "taken as {depth:g} m deep. If pipe was priced with a laying cost, give the catalogue so that it is found.",
            depth=settings.inlet_head,
        )
    return tree, frame, designed


def _lines(request: Request, tree: DesignTree, frame: Frame) -> dict[str, Any]:
    """The roads and the rivers near the scheme, each as an STRtree."""
    import shapely

    from ..formats.layout.roads_input import only_roads

    region = shapely.box(*shapely.total_bounds([pipe.geometry for pipe in tree.pipes])).buffer(_AROUND)
    lines = {}
    for name, table in ((name, request.inputs[name]) for name in ("roads", "rivers") if name in request.inputs):
        if not tree.mapped:
            raise InputError("The design has no map, so layer '{layer}' cannot be laid over it.", layer=table.name)
        drawn = getattr(table.frame, "geometry", [None] * len(table))
        if blank := sum(shape is None or shape.is_empty for shape in drawn):
            request.monitor.warn(
                Plural(
                    "Layer '{layer}': {count} feature has no geometry, so its crossings are not counted.",
                    "Layer '{layer}': {count} features have no geometry, so their crossings are not counted.",
                ),
                layer=table.name,
                count=blank,
            )
        near = frame.within(table, region)
        if not len(near):
            request.monitor.warn("Layer '{layer}' has no line near the scheme. Check its CRS.", layer=table.name)
        shapes = frame.shapes(only_roads(near, request.monitor) if name == "roads" else near, "lines")
        lines[name] = shapely.STRtree(shapes[~shapely.is_missing(shapes)])
    return lines


def _with_prices(request: Request, tree: DesignTree, designed: dict[str, Any]) -> Request:
    """The request with its price book. The design keeps its own prices, so the two must be in one currency."""
    request, settings = with_price_book(request, designed), tree.tables.settings
    asked = request.settings(DesignSettings, designed)
    converted = settings.exchange_rate is not None or tree.tables.summary.get("prices_illustrative")
    if converted and (asked.exchange_rate or 1) != (settings.exchange_rate or 1):
        raise InputError(
            "The design was priced at an exchange rate of {old:g}, and the bill would be at {new:g}. Design it again "
            "at the new rate, or leave the rate out.",
            old=settings.exchange_rate or 1,
            new=asked.exchange_rate or 1,
        )
    if PRICE_BOOK.name in request.inputs:
        request.monitor.warn(
            "The price book gives the rates of the bill. Pipes, tanks and pumps keep the prices that they were "
            "designed with: to change those, design again with the book."
        )
    return request


def _warn_of_gaps(request: Request, tender: Tender, rules: BillSettings, rate: float | None) -> None:
    monitor, tree = request.monitor, tender.tree
    built_in = built_in_names([rules], rate)
    if built_in and rate is not None:
        monitor.warn(
            "These prices are the built-in ones, converted from rupees, and illustrative: {names}.",
            names=listed(built_in, 3),
        )
    elif built_in:
        monitor.warn(
            Plural(
                "This rate of the bill is built in, illustrative and in rupees: {names}. Give your own.",
                "These rates of the bill are built in, illustrative and in rupees: {names}. Give your own.",
            ),
            count=len(built_in),
            names=listed(built_in, 3),
        )
    if tree.tables.summary.get("prices_illustrative"):
        monitor.warn("The design was made with built-in prices, which are illustrative.")
    if not tree.mapped:
        monitor.warn("The scheme has no map, so there are no plans, coordinates or KMZ, and no bends are counted.")
    elif not tender.to_degrees:
        monitor.warn("The scheme's CRS is a local one, so there is no KMZ.")
    if tree.mapped and "roads" not in tender.lines:
        monitor.warn("No roads were given, so road crossings are not counted.")
    if tree.mapped and "rivers" not in tender.lines:
        monitor.warn("No rivers were given, so river crossings are not counted.")
    if not tree.tables.profiles:
        monitor.warn(
            "The design holds no ground between its nodes, so the profiles draw it straight. To mend that, design it "
            "again with a DEM."
        )


JOB = Job(
    algorithm="tenderpackage",
    command="tender",
    title="Write a tender package",
    group="Design",
    help=(
        "Writes what a design needs to go out to tender: a priced bill of quantities, a copy without rates for "
        "bidders, A3 drawings as PDF and DXF, and a KMZ for a phone.\n\n"
        "The bill adds what the design does not price, such as earthworks, fittings, valves and chambers, and shows "
        "the difference. The drawings are a key plan, a schematic, plan-and-profile sheets and schedules."
    ),
    run=run,
    inputs=(
        Input("design", "result", "Folder of a design", positional=True, only="command"),
        Input("nodes", "points", NODES.title, layer=NODES, only="qgis"),
        Input("pipes", "lines", PIPES.title, layer=PIPES, only="qgis"),
        *(
            Input(layer.name, "points", layer.title, optional=True, layer=layer, only="qgis")
            for layer in (TANKS, PUMPS, VALVES, FITTINGS, SOURCES)
        ),
        Input("catalogue", "table", CATALOGUE.title, optional=True, advanced=True, layer=CATALOGUE, only="qgis"),
        PRICE_BOOK,
        Input("roads", "lines", "Roads", "To count road crossings, and to show on the plans.", optional=True),
        Input("rivers", "lines", "Rivers", "To count river crossings, and to show on the plans.", optional=True),
    ),
    settings=(*DrawingSettings.declared(), *BillSettings.declared(), *EXCHANGE_RATE, *NumberSettings.declared()),
    documents=(BILL, BLANK_BILL, PDF, DXF, KMZ),
    figures=(
        Figure("bill_total", float, "Total of the bill"),
        Figure("capital_cost", float, "Capital cost of the design"),
        Figure("sheets", int, "Sheets"),
        Figure("drawing_crs", str, "CRS of the drawings"),
    ),
    needs=("xlsxwriter", "fpdf", "uharfbuzz", "fontTools", "PIL", "ezdxf"),
    default_out="tender",
)
