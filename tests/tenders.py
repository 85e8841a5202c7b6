"""Runs the tender job on a design that was made by hand."""

import dataclasses
import io

import openpyxl

from standpost.formats.table import Table
from standpost.jobs.job import Request
from standpost.jobs.tenderpackage import JOB
from standpost.solver.monitor import Monitor


def tender_of(design, known=True, without=(), inputs=None, **given):
    """The result, and its warnings. Rows come in backwards, as a layer's order is not to be trusted."""
    layers = {name: frame for name, frame in design.layers.items() if name not in ("service", "tank_costs", *without)}
    pipes = layers["pipes"].assign(segment=layers["pipes"].groupby("link").cumcount() + 1)
    tables = {name: Table(name, frame[::-1]) for name, frame in {**layers, "pipes": pipes, **(inputs or {})}.items()}
    request = Request(tables, given, Monitor(), dataclasses.asdict(design.settings) if known else {})
    return JOB.run(request), " ".join(map(str, request.monitor.warnings))


def workbook(result, name="bill.xlsx", **options):
    return openpyxl.load_workbook(io.BytesIO(result.file(name)), **options)


def items(result):
    """(quantity, rate) by description."""
    rows = workbook(result, data_only=True)["Bill"].iter_rows(min_row=4, values_only=True)
    return {row[1]: row[3:5] for row in rows if row[2]}
