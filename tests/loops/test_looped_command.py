"""Looped networks and Darcy-Weisbach through the command: audited, written, and run in EPANET."""

import geopandas as gpd
import openpyxl
import pytest
import shapely
from cli import run, summary
from looped_schemes import PLAIN, SIZES, design, designed, grid, layer, verified, with_everything
from shared_data import DATA, needs_data

from standpost.formats.design.tables import DesignTables
from standpost.formats.loops.audit import find_loop_faults
from standpost.formats.scheme_file import read_scheme_file
from standpost.solver.monitor import Monitor
from standpost.solver.network.settings import DesignSettings

KEEP = ("--keep-loops", "--loop-effort", 0.01, *PLAIN)


@pytest.fixture(scope="module")
def cases(tmp_path_factory):
    """A grid with a fire and two outages."""
    folder, (nodes, pipes) = tmp_path_factory.mktemp("cases"), grid(1)
    nodes[-1]["fire_lps"], pipes[1]["outage"], pipes[3]["outage"] = 15.0, 1, 1
    designed(folder, nodes, pipes, *KEEP, "--fire-pressure", 10)
    return folder / "out"


@pytest.mark.parametrize("seed", [4, 6, 31])
def test_epanet_confirms_random_designs_in_every_load_case(tmp_path, seed):
    nodes, pipes, sizes, flags = with_everything(seed)
    found = designed(tmp_path, nodes, pipes, *flags, sizes=sizes)
    assert (found["status"], found["bound"]) == ("feasible", None)
    for ours, epanets in zip(found["load_cases"], verified(tmp_path / "out")["load_cases"]):
        assert epanets["pressure"] - epanets["min_pressure"] == pytest.approx(
            ours["pressure"] - ours["min_pressure"], abs=0.3
        )


def test_each_case_has_its_pressure_and_its_cost(cases, tmp_path):
    found, plain = summary(cases), designed(tmp_path, *grid(1), *KEEP)
    listed = [(case["kind"], case["place"], case["min_pressure"]) for case in found["load_cases"]]
    assert listed == [("normal", "", 7), ("fire", "2-2", 10), ("outage", "P1", 3), ("outage", "P3", 3)]
    added = sum(case["added_cost"] for case in found["load_cases"])
    assert added == pytest.approx(found["total_cost"] - plain["total_cost"])
    assert found["resilience"] > plain["resilience"]


def test_the_documents_cover_every_link(cases):
    pipes, report = layer(cases, "pipes"), (cases / "report.html").read_text("utf-8")
    assert (pipes["flow_lps"] >= 0).all()
    assert (pipes["head_in"] >= pipes["head_out"]).all()
    assert pipes["cost"].sum() == pytest.approx(summary(cases)["total_cost"])
    assert "Fire at node 2-2" in report
    book = openpyxl.load_workbook(cases / "quantities.xlsx", data_only=True)
    assert set(pipes["link"]) <= {row[0] for row in book["Pipes"].values}
    assert [row[0] for row in book["Nodes"].values][1:] == list(layer(cases, "nodes")["id"])
    total = next(row[1] for row in book["Summary"].values if row[0] == "Total cost")
    assert total == pytest.approx(summary(cases)["total_cost"])


def test_a_result_and_its_epanet_file_are_designed_again(cases, tmp_path):
    assert run("design", cases, "--out", tmp_path / "again").code == 0
    assert summary(tmp_path / "again")["total_cost"] == pytest.approx(summary(cases)["total_cost"], rel=1e-6)
    assert run("design", cases / "network.inp", "--keep-pipes", *KEEP, "--out", tmp_path / "kept").code == 0
    heads = [layer(folder, "nodes").set_index("id")["head"] for folder in (cases, tmp_path / "kept")]
    assert heads[1][heads[0].index].tolist() == pytest.approx(heads[0].tolist(), abs=1e-3)


def test_a_looped_file_that_is_kept_as_built_has_the_free_rules(cases):
    assert read_scheme_file(cases / "network.inp", Monitor(), keep_pipes=True).settings["rules"] == "free"


def test_a_looped_design_is_not_rationed_as_a_tree(cases, tmp_path):
    result = run("ration", "--design", cases, "--out", tmp_path)
    assert (result.code, "looped design" in result.err) == (2, True)


def test_verify_finds_a_fire_that_the_design_was_not_made_for(cases, tmp_path):
    (tmp_path / "summary.json").write_bytes((cases / "summary.json").read_bytes())
    for name in ("nodes", "pipes"):
        frame = layer(cases, name)
        frame.assign(**{"fire_lps": frame["fire_lps"] * 2} if name == "nodes" else {}).to_file(
            tmp_path / "result.gpkg", layer=name
        )
    assert run("verify", tmp_path).code == 4
    assert list(summary(tmp_path / "verification")["failures"]) == ["fire"]


@pytest.mark.parametrize(
    ("name", "field", "fault"),
    [("pipes", "bore_mm", "head_out"), ("pipes", "cost", "cost"), ("nodes", "demand_lps", "demand_lps")],
)
def test_the_audit_finds_what_is_wrong(cases, name, field, fault):
    layers = {key: layer(cases, key) for key in ("nodes", "pipes", "catalogue")}
    layers["nodes"]["fire_lps"], layers["pipes"]["outage"] = 0.0, 0
    tables = DesignTables("", layers, DesignSettings(supply_hours=24, max_speed=0, rules="free"), summary(cases))
    assert not find_loop_faults(tables, [])
    layers[name].loc[2, field] *= 0.9
    assert fault in {what for _, what in find_loop_faults(tables, [])}


def test_a_drawn_loop_needs_keep_loops_and_is_then_snapped_shut(tmp_path):
    corners = [(500000, 1000000), (500400, 1000000), (500400, 1000400), (500000, 1000400)]
    fields = {"role": ["source", "", "", ""], "elevation": [140, 100, 100, 100], "demand_lps": [0, 2, 2, 2]}
    gpd.GeoDataFrame(fields, geometry=shapely.points(corners), crs=32643).to_file(tmp_path / "nodes.gpkg")
    for gap, flags, code in ((0, (), 2), (1, KEEP, 0)):
        lines = shapely.linestrings(list(zip(corners, [*corners[1:], (500000, 1000000 + gap)])))
        gpd.GeoDataFrame(geometry=lines, crs=32643).to_file(tmp_path / "pipes.gpkg")
        layers = ("--nodes", tmp_path / "nodes.gpkg", "--pipes", tmp_path / "pipes.gpkg")
        result = run("design", *layers, *flags, "--out", tmp_path / "out")
        assert (result.code, "--keep-loops" in result.err) == (code, code == 2)
    assert summary(tmp_path / "out")["loops"] == 1


def test_old_pipes_of_next_to_no_bore_pass_the_audit(tmp_path):
    """EPANET files hold such pipes in the place of planned ones."""
    nodes, pipes = grid(0)
    pipes[1].update(status="existing", diam_mm=0.0025, parallel=1)
    pipes[-1].update(status="existing", diam_mm=0.0025)
    designed(tmp_path, nodes, pipes, *KEEP)
    assert layer(tmp_path / "out", "pipes").query("status == 'existing'")["flow_lps"].max() < 1e-5


def test_narrow_pipe_keeps_the_velocity_down_between_two_sources(tmp_path):
    nodes, pipes = grid(2)
    nodes.append({"id": "T", "role": "source", "elevation": 120.0, "demand_lps": 0.0, "head": 135.0})
    pipes.append({"link": "t", "from_node": "2-2", "to_node": "T", "length_m": 400.0})
    designed(tmp_path, nodes, pipes, *KEEP, "--supply-hours", 16, "--max-speed", 1)
    assert layer(tmp_path / "out", "pipes")["speed_ms"].max() <= 1 + 1e-5


def test_an_outage_that_cuts_nodes_off_is_refused(tmp_path):
    nodes, pipes = grid(0)
    pipes[0]["outage"] = 1
    result = design(tmp_path, nodes, pipes, *KEEP)
    assert (result.code, "With link main out of service, no pipe leads to: 0-0" in result.err) == (3, True)


@pytest.mark.parametrize("rules", ["free", "practical"])
def test_a_branched_scheme_follows_darcy_weisbach_as_epanet_does(tmp_path, rules):
    """The three links have turbulent, transitional and laminar flow."""
    nodes = [{"id": "S", "role": "source", "elevation": 150, "demand_lps": 0}]
    nodes += [{"id": name, "elevation": 120, "demand_lps": flow} for name, flow in zip("ABC", (9, 0.07, 0.05))]
    pipes = [{"link": b, "from_node": a, "to_node": b, "length_m": 600} for a, b in zip("SAB", "ABC")]
    pipes[0].update(status="existing", diam_mm=60, roughness=1.0, parallel=1)
    flags = (*PLAIN, "--rules", rules, "--friction", "darcy-weisbach", "--fittings-loss", 10)
    designed(tmp_path, nodes, pipes, *flags)
    assert layer(tmp_path / "out", "pipes").groupby("status")["roughness"].max().to_dict() == {
        "existing": 1.0,
        "new": 0.1,
        "parallel": 0.1,
    }
    assert verified(tmp_path / "out")["head_difference"] < 0.03


def test_a_roughness_for_the_other_formula_is_not_taken_in_silence(tmp_path):
    nodes, pipes = grid(0, side=2)
    darcy = (*KEEP, "--friction", "darcy-weisbach")
    result = design(tmp_path, nodes, pipes, *darcy, sizes=[{**size, "roughness": 140} for size in SIZES])
    assert (result.code, "C is not used" in result.err) == (0, True)
    for roughness, flags in ((120, darcy), (0.1, KEEP)):
        pipes[1].update(status="existing", diam_mm=80, roughness=roughness)
        result = design(tmp_path, nodes, pipes, *flags)
        assert (result.code, "'roughness'" in result.err, "P1" in result.err) == (2, True, True)


@needs_data
def test_jaltantras_looped_workbook_is_designed_as_it_is(tmp_path):
    scheme = DATA / "schemes" / "Sample_input_cycle_twoloop.xls"
    assert run("design", scheme, "--loop-effort", 0.1, "--out", tmp_path).code == 0
    assert summary(tmp_path)["total_cost"] == pytest.approx(403390, rel=1e-3)
