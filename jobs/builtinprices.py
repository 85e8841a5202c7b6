"""The built-in catalogue and tank costs, as tables to edit."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from ..formats.network_layers import CATALOGUE, TANK_COSTS
from .job import Document, Job, Request, Result

_TABLES = (replace(CATALOGUE, primary=True), replace(TANK_COSTS, primary=True))


def _run(request: Request) -> Result:
    from ..formats.design.catalogue import catalogue_frame, read_catalogue, read_tank_costs, tank_cost_frame
    from ..formats.table_writer import csv_bytes
    from ..reports.styles import qml

    layers = {
        CATALOGUE.name: catalogue_frame(read_catalogue(None)),
        TANK_COSTS.name: tank_cost_frame(read_tank_costs(None)),
    }
    files = {f"{name}.csv": partial(csv_bytes, frame) for name, frame in layers.items()}
    return Result(layers, {layer.name: qml.style(layer) for layer in _TABLES}, files)


JOB = Job(
    "builtinprices",
    "prices",
    "Built-in prices",
    "Design",
    "Gives the built-in pipe catalogue and tank costs as tables. The prices are illustrative, in Indian rupees. Put "
    "in your own, delete what you cannot buy, and give the tables to 'Plan a scheme' or 'Design a network'.",
    _run,
    layers=_TABLES,
    documents=(
        Document("catalogue_csv", "catalogue.csv", "Pipe catalogue as CSV", primary=False),
        Document("tank_costs_csv", "tank_costs.csv", "Tank costs as CSV", primary=False),
    ),
)
