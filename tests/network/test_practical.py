"""The practical rules through the command: a case worked by hand, and the example as an engineer would read it."""

from dataclasses import replace

import geopandas as gpd
import pytest
from cli import run, summary
from steep_schemes import steep_scheme

from standpost.formats.design.catalogue import read_catalogue, read_tank_costs
from standpost.jobs import EXAMPLE_INPUTS
from standpost.solver.monitor import Monitor
from standpost.solver.network.practical.method import solve_by_grid
from standpost.solver.network.practical.options import build_model
from standpost.solver.network.practical.selection import exact_cost
from standpost.solver.network.pricing import Designer
from standpost.solver.network.scheme import Link, Network, Node
from standpost.solver.network.settings import DesignSettings


def layer(folder, name):
    return gpd.read_file(folder / "result.gpkg", layer=name)


def design(folder, *arguments):
    result = run("design", *arguments, "--out", folder)
    assert result.code == 0, result.err
    return summary(folder)


def test_one_pumped_main_costs_what_a_hand_calculation_gives(tmp_path):
    (tmp_path / "nodes.csv").write_text("id,role,elevation,demand_lps\nS,source,100,0\nV,village,140,2\n")
    (tmp_path / "pipes.csv").write_text("link,from_node,to_node,length_m\nP,S,V,1000\n")
    (tmp_path / "sizes.csv").write_text("material,diam_mm,bore_mm,rating_m,cost\nHDPE,90,80,100,400\n")
    tables = [
        f"--{flag}={tmp_path / name}.csv" for flag, name in (("nodes",) * 2, ("pipes",) * 2, ("catalogue", "sizes"))
    ]
    found = design(tmp_path / "out", *tables)

    flow = 2 * 24 / 16
    head = 40 + 7 + 2 + 10.68 * (flow / 1000 / 140) ** 1.852 / 0.08**4.87 * 1000
    efficiency = 0.70 * (0.65 + 0.23 * 0.47712)
    years = sum((1.05 / 1.07) ** year for year in range(15))
    running = (9.80665 * flow * head / 1000 / efficiency * 365 * 16 * 6.5 + 120_000) * years
    # 86.4 m³ becomes a tank of 100 on a tower of 7 m, and 3.05 kW with its reserve two motors of 4 kW.
    capital = 400_000 + (920_000 + 50 * 8500 + 7 * 15_000) + (500_000 + 2 * 4 * 30_000)
    assert found["capital_cost"] == pytest.approx(capital)
    assert found["total_cost"] == pytest.approx(capital + running, rel=2e-4)
    assert found["rules_broken"] == []


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    folder = tmp_path_factory.mktemp("example") / "plan"
    inputs = [
        f"--{name}={path}" for name, path in EXAMPLE_INPUTS.items() if name in ("villages", "source", "roads", "dem")
    ]
    result = run("plan", *inputs, "--layout", "shortest-paths", "--out", folder)
    assert result.code == 0, result.err
    return folder


def test_the_example_breaks_no_rule_and_is_near_its_bound(example):
    found, pipes, tanks, pumps = summary(example), *(layer(example, name) for name in ("pipes", "tanks", "pumps"))
    assert found["rules"] == "practical"
    assert found["rules_broken"] == []
    assert found["bound"] < found["total_cost"] < 1.04 * found["bound"]
    assert (pumps["units"] == 2).all()
    assert (tanks["volume_m3"] > 0).all()
    assert pipes.groupby(["material", "diam_mm", "rating_m"])["length_m"].sum().min() >= 500
    nodes = layer(example, "nodes")
    assert nodes.loc[nodes["role"] == "village", "pressure"].min() >= 7 + 3 - 1e-4


def test_the_example_designed_again_costs_no_more_and_keeps_its_hills(example):
    again = design(example.parent / "again", example, "--dem", EXAMPLE_INPUTS["dem"])
    assert again["total_cost"] <= summary(example)["total_cost"] * (1 + 1e-9)
    hills = layer(example.parent / "again", "nodes")["site_for"].dropna()
    assert hills.is_unique
    assert len(hills) > 0


def test_an_edit_with_memory_costs_what_a_fresh_design_does():
    nodes, links = [Node("S", 300.0)], []
    for number in range(1, 13):
        start = max(number - 1 - number % 3, 0)
        nodes.append(Node(f"V{number}", nodes[start].elevation + (25 if number % 4 == 1 else -30), 0.4 + number / 20))
        links.append(Link(f"P{number}", start, 1500.0))
    network = Network(tuple(nodes), tuple(links), 300.0)
    fresh = Designer(read_catalogue(None), read_tank_costs(None), DesignSettings())
    live = fresh.remembering()
    before = live.unbounded(network, None, Monitor())
    assert before.found.model.scheme.memory
    nodes[9] = replace(nodes[9], demand=3.0, tank_rule="force")
    edited = replace(network, nodes=tuple(nodes))
    after = live.unbounded(edited, None, Monitor())
    assert after.objective == fresh.unbounded(edited, None, Monitor()).objective > before.objective


@pytest.mark.parametrize(("seed", "optimum"), [(232, 3020941.25)])
def test_a_pump_is_found_within_a_narrow_window_of_head(seed, optimum):
    """The optimum is the ILP's. It keeps a rating by 0.4 m."""
    model = build_model(steep_scheme(seed, 4 + seed % 5))
    assert exact_cost(model, solve_by_grid(model, Monitor()).selection) == pytest.approx(optimum, rel=1e-3)
