"""Check a design in EPANET."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..formats.epanet.layers import CHECKED_LAYERS
from ..formats.network_layers import CATALOGUE, NODES, PIPES, PUMPS, TANKS, VALVES
from ..reports.pages.report_settings import NumberSettings
from ..solver.chlorine import ChlorineSettings
from ..solver.messages import InputError, Message, listed
from ..solver.network.settings import DesignSettings
from ..solver.verification.settings import VerifySettings
from .job import REPORT, STATUS, Document, Figure, Input, Job, Request, Result, StoredResult
from .looped import verified_loops

if TYPE_CHECKING:
    from ..solver.verification.built import Built

# Fields that tell each layer of a design from the route's layers, the check's own, and each other.
_TELLING_FIELDS = {
    NODES: ("id", "elevation", "head"),
    PIPES: ("link", "from_node", "to_node", "diam_mm"),
    TANKS: ("node", "height_m"),
    PUMPS: ("link", "head_m"),
    VALVES: ("drop_m",),
}
# In metres: a smaller step in head is rounding.
_HEAD_STEP = 0.05
DAYS_MODEL = Document("days_model", "three_days.inp", "EPANET model of the three days", primary=False)


def run(request: Request) -> Result:
    from ..formats.design.catalogue import read_catalogue
    from ..formats.epanet.built_reader import read_trees
    from ..formats.epanet.verification import verify
    from ..formats.loops.epanet import is_looped
    from ..reports.verification.report import report_bytes
    from ..reports.verification.result import finding_layers, finding_styles, finding_summary
    from ..solver.verification.as_designed import with_implied_settings, with_true_bores
    from ..solver.verification.windows import timetable

    name, tables, designed, saved = _design(request)
    own = request.settings(VerifySettings)
    hours = {key: value for key, value in dataclasses.asdict(own).items() if key.endswith("_hours") and value}
    known = {**designed, **{key: value for key, value in request.stored.items() if value is not None}, **hours}
    if is_looped(tables[NODES.name]):
        return verified_loops(request, name, tables, known, saved)
    known.setdefault("tanks", any(tables[NODES.name].texts("tank")))
    trees = read_trees(name, tables, Request({}).settings(DesignSettings, known))
    catalogue = tables.get(CATALOGUE.name)
    sizes = read_catalogue(catalogue if catalogue and len(catalogue) else None, None)
    # Hours that the user gives now hold for a source that has its own, too.
    given = {key: value for key, value in hours.items() if key in request.given}
    trees = [dataclasses.replace(tree, settings=dataclasses.replace(tree.settings, **given)) for tree in trees]
    trees = [with_true_bores(with_implied_settings(tree, set(known), request.monitor), sizes) for tree in trees]
    if "design" not in request.inputs:
        for tree in trees:
            require_whole_design(tree, tables)

    times = [timetable(own, tree.settings.supply_hours, tree.settings.secondary_hours, tree.solar) for tree in trees]
    if own.primary_windows.strip() and (solar := [tree.sites[0].id for tree in trees if tree.solar]):
        request.monitor.warn(
            "The pumps from these sources are solar, so they run about noon and not in the windows given: {nodes}.",
            nodes=listed(solar),
        )
    chlorine = request.settings(ChlorineSettings, designed)
    found = verify(trees, times, chlorine, request.monitor, saved)
    layers = finding_layers(found, *(getattr(tables[layer.name].frame, "crs", None) for layer in (NODES, PIPES)))
    summary = finding_summary(found)
    numbers = request.settings(NumberSettings, designed)
    files = {
        REPORT.filename: report_bytes(found, layers, summary, request.monitor.warnings, numbers),
        DAYS_MODEL.filename: found.days_model,
    }
    failure = Message("The design fails its check in EPANET. {faults}", faults=found.faults) if found.faults else None
    return Result(layers, finding_styles(), files, summary, (own, chlorine), failure)


def _design(request: Request) -> tuple[str, dict[str, Any], dict[str, Any], bytes | None]:
    """The design's name, its tables, the settings stored with it, and its network.inp."""
    stored = request.inputs.get("design")
    if stored is None:
        return request.inputs[PIPES.name].name, _design_layers(request.inputs), {}, None
    if not isinstance(stored, StoredResult) or not {NODES.name, PIPES.name} <= set(stored.tables):
        path = getattr(stored, "path", stored)
        raise InputError("'{file}' holds no design. Give the folder that plan or design wrote.", file=path)
    folder = Path(stored.path).resolve().parent
    model = folder / "network.inp"
    # Another GeoPackage in the folder may hold another design.
    saved = model.read_bytes() if model.is_file() and stored.path.name == "result.gpkg" else None
    name = stored.summary.get("name") or folder.name
    # Release 1 had only the free rules, and did not name them.
    rules = {"rules": stored.summary.get("rules", "free")} if "settings" in stored.summary else {}
    return name, dict(stored.tables), {**stored.summary.get("settings", {}), **rules}, saved


def _design_layers(inputs: Mapping[str, Any]) -> dict[str, Any]:
    """Refuses a layer that is not the one asked for, as QGIS's dialog starts with whichever layer comes first."""
    tables = dict(inputs)
    for layer, fields in _TELLING_FIELDS.items():
        table = tables.get(layer.name)
        if table is None:
            continue
        if not len(table) and layer not in (NODES, PIPES):
            if not all(map(table.has, fields)):
                del tables[layer.name]
            continue
        for field in fields:
            # A route has a head at its source, and a diameter on its existing pipes.
            if not table.has(field) or (field in ("head", "diam_mm") and _mostly_blank(table.texts(field))):
                raise InputError(
                    "{label}: layer '{layer}' lacks values in field '{field}', so it is not this layer of a design. "
                    "Choose the layer '{label}' that the design wrote.",
                    label=Message(layer.title),
                    layer=table.name,
                    field=field,
                )
    return tables


def _mostly_blank(texts: list[str]) -> bool:
    return 2 * texts.count("") >= len(texts) > 0


def require_whole_design(built: Built, tables: Mapping[str, Any]) -> None:
    """Refuses to run without a layer that the nodes and pipes show the design to have."""
    pipes = tables[PIPES.name]
    drops = dict(zip(pipes.texts("link"), pipes.numbers("drop_m", 0.0).tolist()))
    tanks, pumps = [name for name in tables[NODES.name].texts("tank") if name], []
    for main in built.mains:
        start, surface = built.sites[main.start], built.free_surface(main)
        upstream = main.segments[0].head_in - main.pump_head + (drops[main.id] or main.drop)
        step = upstream - (start.head if surface is None else surface)
        if step > _HEAD_STEP:
            pumps.append(main.id)
        elif step < -_HEAD_STEP and main.start and abs(upstream - start.elevation) < _HEAD_STEP:
            tanks.append(start.id)
    valves = [link for link, drop in drops.items() if drop]
    for index, site in enumerate(built.sites if built.settings.practical else ()):
        if built.has_offtake(index) and site.static > built.settings.max_inlet_pressure + _HEAD_STEP:
            valves.append(site.id)
    for layer, places in ((TANKS, tanks), (PUMPS, pumps), (VALVES, valves)):
        if places and layer.name not in tables:
            raise InputError(
                "The layer '{label}' was not given, but the nodes and pipes need it at: {places}. Choose that layer "
                "too. To check an edited design without these, give the layer empty.",
                label=Message(layer.title),
                places=listed(dict.fromkeys(places)),
            )


JOB = Job(
    algorithm="verifydesign",
    command="verify",
    title="Check a design in EPANET",
    group="Design",
    help=(
        "Runs a design in EPANET, as its layers stand. At design flows it compares EPANET's head with the design's "
        "at every node, and checks pressures and pipe ratings, with pumps at shut-off. Then it runs three days of "
        "supply, in which no tank or sump may run dry and no village fall short. It gives the chlorine dose at each "
        "source, the chlorine and water age at each village, and where to dose again. Any taps are opened at "
        "random, and must get their flow 95 times in 100.\n\n"
        "The hours of supply are those that the design was made with. Without its settings, they are worked out "
        "from the flows in the pipes."
    ),
    run=run,
    inputs=(
        Input("design", "result", "Folder of a design", positional=True, only="command"),
        Input("nodes", "points", NODES.title, layer=NODES, only="qgis"),
        Input("pipes", "lines", PIPES.title, layer=PIPES, only="qgis"),
        Input("tanks", "points", TANKS.title, optional=True, layer=TANKS, only="qgis"),
        Input("pumps", "points", PUMPS.title, optional=True, layer=PUMPS, only="qgis"),
        Input("valves", "points", VALVES.title, optional=True, layer=VALVES, only="qgis"),
        Input(
            "catalogue",
            "table",
            CATALOGUE.title,
            "Gives the bore of a pipe whose diameter was edited.",
            optional=True,
            advanced=True,
            layer=CATALOGUE,
            only="qgis",
        ),
    ),
    settings=(*VerifySettings.declared(), *ChlorineSettings.declared()),
    layers=CHECKED_LAYERS,
    documents=(REPORT, DAYS_MODEL),
    figures=(
        STATUS,
        Figure("head_difference", float, "Maximum difference in head (m)"),
        Figure("worst_share", float, "Share of demand met in the worst village"),
        Figure("tap_share", float, "Share of open taps that get their flow"),
        Figure("needed_factor", float, "Capacity factor that the windows need"),
        Figure("lowest_chlorine", float, "Lowest chlorine at a village (mg/l)"),
        Figure("water_age", float, "Highest water age at a village (h)"),
    ),
    needs=("wntr",),
    default_out="verification",
)
