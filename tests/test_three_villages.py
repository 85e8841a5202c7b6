"""The figures of docs/three-villages.md are the product's, and follow from the formulas on that page."""

import re

import pytest
from shared_data import ROOT

from standpost import api

PAGE = (ROOT / "docs" / "three-villages.md").read_text("utf-8")
FILES = {name: ROOT / "examples" / "three_villages" / f"{name}.csv" for name in ("nodes", "pipes")}
ENDS = {"P1": "Hill", "P2": "A", "P3": "B", "P4": "C"}


def table(first_heading):
    """The numbers in each row of one of the page's tables, by the row's first cell."""
    (text,) = re.findall(rf"^\| {first_heading} \|.*\n.*\n((?:\|.*\n)+)", PAGE, re.MULTILINE)
    rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in text.splitlines())
    return {row[0]: [float(c.replace(",", "")) for c in row[1:] if re.fullmatch(r"[-\d,.]+", c)] for row in rows}


def printed(*values):
    return pytest.approx(list(values), abs=0.0051)


@pytest.fixture(scope="module")
def design():
    return api.design(**FILES)


def reaches(design, link):
    pipes = design.layers["pipes"]
    return pipes[pipes.link.str.startswith(link + "-")]


def test_demands_and_the_tank(design):
    nodes, (tank,) = design.layers["nodes"].set_index("id"), design.layers["tanks"].itertuples()
    assert table("Village") == {v: printed(nodes.population[v], nodes.population[v] * 48 / 86400) for v in "ABC"}
    assert table("Village") == {v: printed(nodes.population[v], nodes.demand_lps[v]) for v in "ABC"}
    assert (tank.node, tank.build) == ("Hill", "ground")
    steps = [value for (value,) in table("Step").values()]
    assert steps == printed(design.summary["demand_lps"] * 86.4 / 2, tank.volume_m3, tank.cost / 0.6, tank.cost)


def test_flows_heads_and_pressures(design):
    nodes, links, heads = design.layers["nodes"].set_index("id"), table("Link"), table("Node")
    for link, end in ENDS.items():
        pipes, node = reaches(design, link), nodes.loc[end]
        start, loss = pipes.head_in.max(), pipes.head_in.max() - pipes.head_out.min()
        demand, hours, flow, *rest = links[link]
        assert len(pipes) == 3 and flow == demand * 24 / hours
        for pipe in pipes.itertuples():
            assert [flow, *rest] == printed(pipe.flow_lps, pipe.diam_mm, pipe.bore_mm, pipe.speed_ms, loss)
        assert heads[end] == printed(start, loss, node["head"], node.elevation, node.pressure, node.static)


def test_costs(design):
    costs, changes = table("Item"), 0.0
    for link in ENDS:
        pipes, (rating, length, rate, cost) = reaches(design, link), costs[link]
        assert [rating, length, cost] == printed(pipes.rating_m.max(), pipes.length_m.sum(), length * rate)
        assert cost == pytest.approx(3 * pipes.cost.min())
        changes += pipes.cost.sum() - cost
    assert costs["Changes of size"] == printed(2, changes / 2, changes)
    assert costs["Tank"][-1] == pytest.approx(design.summary["costs"]["tanks"])
    assert costs.pop("Total") == printed(design.summary["total_cost"]) == [sum(row[-1] for row in costs.values())]
    assert design.summary["status"] == "feasible" and design.summary["rules_broken"] == []


def test_narrower_pipes_fall_short(design):
    catalogue, links, heads = design.layers["catalogue"], table("Link"), table("Node")
    for link, end in ENDS.items():
        narrower = catalogue[(catalogue.diam_mm < links[link][3]) & (catalogue.material == "HDPE")]
        size = narrower.loc[narrower.bore_mm.idxmax()]
        loss = 10.68 * 600 * (links[link][2] / 1000 / 140) ** 1.852 / (size.bore_mm / 1000) ** 4.87
        pressure = heads[end][0] - loss - heads[end][3]
        assert pressure < 7 and table("Narrower link")[link] == printed(size.diam_mm, size.bore_mm, loss, pressure)


def test_the_ilp_proves_the_same_cost(design):
    proved = api.design(**FILES, method="ilp").summary
    assert (proved["status"], proved["total_cost"]) == ("optimal", pytest.approx(design.summary["total_cost"]))
