"""Small supply cases written as text, and planned through the job."""

import io

import numpy as np
import pandas as pd

from standpost.formats.supply.reader import SupplyTables, read_problem
from standpost.formats.supply.timeline import read_timeline
from standpost.formats.table import Table
from standpost.jobs.job import Request
from standpost.jobs.supply import JOB
from standpost.solver.monitor import Monitor
from standpost.solver.supply.problem import Scenario
from standpost.solver.supply.settings import SupplySettings

TABLES = ("sites", "links", "periods", "sizes", "zones", "scenarios")
_KEYS = {
    "links": ("from_site", "to_site"),
    "periods": ("site", "period"),
    "sizes": ("site",),
    "scenarios": ("scenario",),
}


def table(name, given):
    """From rows such as "W source capacity=10; Z zone demand=4". The first words are the table's keys."""
    if isinstance(given, Table):
        return given
    if isinstance(given, str):
        rows = []
        for words in map(str.split, filter(str.strip, given.split(";"))):
            keys = _KEYS.get(name, ("id", "kind"))
            rows.append({**dict(zip(keys, words)), **dict(word.split("=") for word in words[len(keys) :])})
        given = pd.DataFrame(rows)
    return Table(name, given.set_axis(np.arange(len(given)) + 2), by_row=True)


def problem_of(sites, links, **more):
    tables = {name: table(name, more.pop(name)) for name in TABLES if name in more}
    tables = SupplyTables(table("sites", sites), table("links", links), **tables)
    settings = SupplySettings(**more)
    return read_problem(tables, settings, read_timeline(tables.periods, settings, Monitor()), Monitor())


def alone(case):
    """The case as a study's one scenario."""
    return [Scenario("", 1.0, problem_of(**case))]


class Planned:
    """A plan that has passed its audit. Other keywords are inputs or settings."""

    def __init__(self, sites, links=None, **more):
        given = {"sites": sites, "links": links, **more}
        inputs = {name: table(name, value) for name in TABLES if (value := given.pop(name, None)) is not None}
        inputs.update({name: given.pop(name) for name in ("roads", "dem") if name in given})
        monitor = Monitor()
        self.result = JOB.run(Request(inputs, given, monitor))
        assert self.result.failure is None, self.result.failure
        self.summary, self.layers = self.result.summary, self.result.layers
        self.cost, self.warnings = self.summary["total_cost"], " ".join(map(str, monitor.warnings))

    def at(self, site, field):
        """By period."""
        rows = pd.concat([pd.DataFrame(self.layers[name]) for name in ("sites", "zones")])
        return rows.loc[rows["id"] == site, field].tolist()

    def on(self, start, end, field="flow"):
        links = self.layers["links"]
        rows = links[(links["from_site"] == start) & (links["to_site"] == end)]
        return rows.groupby("period")[field].sum().reindex(self.summary["periods"], fill_value=0).tolist()

    @property
    def report(self):
        return self.result.file("report.html").decode()


def write_csvs(folder, **tables):
    """The command's arguments for these tables."""
    arguments = []
    for name, given in tables.items():
        table(name, given).frame.to_csv(folder / f"{name}.csv", index=False)
        arguments += [f"--{name}", folder / f"{name}.csv"]
    return arguments


def holmberg(path, priced_by):
    """A facility location file as sites and links, with its costs as each link's fixed_cost or unit_cost."""
    numbers = np.loadtxt(io.StringIO(" ".join(path.read_text().replace("\0", " ").split())))
    m, n = numbers[:2].astype(int)
    (capacity, fixed_cost), demand = numbers[2 : 2 + 2 * m].reshape(m, 2).T, numbers[2 + 2 * m :][:n]
    costs = numbers[2 + 2 * m + n :][: m * n].reshape(m, n) / (demand if priced_by == "unit_cost" else 1)
    sources, zones = [f"F{i}" for i in range(m)], [f"C{j}" for j in range(n)]
    facilities = {
        "id": sources,
        "kind": "source",
        "status": "candidate",
        "capacity": capacity,
        "fixed_cost": fixed_cost,
    }
    customers = {"id": zones, "kind": "zone", "single": 1, "demand": demand}
    links = {"from_site": np.repeat(sources, n), "to_site": np.tile(zones, m), priced_by: costs.ravel()}
    return {"sites": pd.concat([pd.DataFrame(facilities), pd.DataFrame(customers)]), "links": pd.DataFrame(links)}
