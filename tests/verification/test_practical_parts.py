"""Sumps, standby pumps, shut-off and reducing valves: in the models, in the checks, and in a forest."""

import dataclasses

import pandas as pd
import pytest
import wntr
from drawn_designs import drawn, site
from verified_designs import check, edited, failures, forest, pumped_scheme

from standpost.formats.epanet.writer import inp_bytes
from standpost.formats.scheme_file import read_scheme_file
from standpost.solver.monitor import Monitor

SETTINGS = dataclasses.asdict(pumped_scheme().settings)


@pytest.fixture
def simulate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def simulate(content):
        (tmp_path / "model.inp").write_bytes(content)
        model = wntr.network.WaterNetworkModel("model.inp")
        return model, wntr.sim.EpanetSimulator(model).run_sim()

    return simulate


def test_network_inp_has_the_parts(simulate):
    model, found = simulate(inp_bytes(pumped_scheme()))
    pressures, flows = found.node["pressure"].iloc[0], 1000 * found.link["flowrate"].iloc[0]
    assert pressures[["B.prv", "C.prv", "T.prv"]].tolist() == pytest.approx([60] * 3, abs=0.01)
    assert pressures["C.prv1"] == pytest.approx((60 * 205) ** 0.5, abs=0.01)
    assert pressures["C"] > 180
    assert flows[["to-tee.pump", "to-tee.standby", "T.prv"]].tolist() == pytest.approx([3, 0, 0.6], abs=1e-3)
    assert model.get_link("to-tee.pump").start_node_name == "U.sump"


def test_in_three_days_the_pump_reaches_shut_off_and_the_sump_holds_its_volume(simulate):
    result = check(pumped_scheme())
    assert result.failure is None
    model, found = simulate(result.file("three_days.inp"))
    heads, sump = found.node["head"], model.get_node("U.sump")
    assert (heads["to-tee.pump"] - heads["U.sump"]).max() == pytest.approx(125, abs=0.01)
    assert sump.get_volume(sump.init_level) == pytest.approx(10.8)
    assert found.node["pressure"][["B.prv", "C.prv", "T.prv"]].max().tolist() == pytest.approx([60] * 3, abs=0.05)
    row = result.layers["checked_tanks"].query("kind == 'sump'").iloc[0]
    assert (row["node"], row["needed_m3"], row["lowest"]) == ("U", pytest.approx(10.8), pytest.approx(89, abs=2))


@pytest.mark.parametrize("given", [{"primary_windows": "0-24"}, {"primary_windows": "22-14"}])
def test_a_sump_lasts_while_float_valves_open_and_shut(given):
    tables = edited(pumped_scheme(capacity_factor=1.0), "tanks", "node == 'U'", volume_m3=0.9)
    assert failures(tables, stored={**SETTINGS, "sump_minutes": 5.0}, **given) == {}


def test_a_sump_runs_dry_if_its_main_brings_too_little():
    found = failures(edited(pumped_scheme(), "pipes", "link == 'to-U'", diam_mm=50.0, bore_mm=50.0))
    assert found["sump_dry"] == ["U"]


@pytest.mark.parametrize(("volume", "stored"), [(10.0, SETTINGS), (0.0, SETTINGS), (0.1, None)])
def test_a_sump_made_smaller_fails(volume, stored):
    tables = edited(pumped_scheme(), "tanks", "node == 'U'", volume_m3=volume)
    assert failures(tables, stored=stored) == {"small_sump": ["U"]}


def test_without_the_settings_a_small_sump_is_named_in_a_warning():
    monitor = Monitor()
    assert failures(edited(pumped_scheme(), "tanks", "node == 'U'", volume_m3=5.4), monitor=monitor) == {}
    assert "checked for 30 minutes of flow" in str(monitor.warnings[0])


def test_a_removed_sump_fails():
    assert failures(edited(pumped_scheme(), "tanks", "node == 'U'"))["no_sump"] == ["U"]


@pytest.mark.parametrize(("rating", "failed"), [(125.0, []), (120.0, ["shutoff"]), (90.0, ["rating", "shutoff"])])
def test_a_pumped_pipe_must_bear_shut_off(rating, failed):
    tables = edited(pumped_scheme(), "pipes", "link == 'to-tee'", rating_m=rating)
    assert failures(tables) == {key: ["to-tee"] for key in failed}


def test_a_higher_shut_off_counts_at_a_dip_between_two_nodes():
    tables = edited(pumped_scheme(), "pipes", "link == 'to-T'", rating_m=120.0, max_press=115.0)
    assert failures(edited(tables, "pumps", "head_m > 0", shutoff_m=135.0))["shutoff"] == ["to-T"]


def test_a_removed_reducing_valve_fails_and_so_does_one_set_too_low():
    assert failures(edited(pumped_scheme(), "valves", "node == 'B'")) == {"inlet": ["B"]}
    found = failures(edited(pumped_scheme(), "valves", "node == 'T'", drop_m=92.0), stored=SETTINGS)
    assert (found["pressure"], found["dry"]) == (["T"], ["T"])


def test_a_practical_tank_needs_only_its_inlet_head_above_the_floor():
    def raised(spare):
        tables = pumped_scheme()
        height = tables.layers["nodes"].set_index("id").eval("head - elevation")["T"] - spare
        return edited(edited(tables, "valves", "node == 'T'", drop_m=0.0), "tanks", "node == 'T'", height_m=height)

    stored = {**SETTINGS, "max_inlet_pressure": 100.0}
    assert failures(raised(2.0), stored=stored) == {}
    assert failures(raised(1.5), stored=stored) == {"pressure": ["T"]}
    assert "T" in failures(raised(2.0), stored={**stored, "rules": "free"})["pressure"]


@pytest.mark.parametrize("stored", [SETTINGS, None], ids=["settings", "layers alone"])
def test_each_tree_of_a_forest_keeps_its_own_hours(simulate, stored):
    result = check(forest(), stored=stored)
    assert result.summary["failures"] == {}
    windows = {source["id"]: source["primary_windows"] for source in result.summary["sources"]}
    assert windows == {"S": "04:00-20:00", "sun-S": "09:00-15:00"}
    flows = 1000 * simulate(result.file("three_days.inp"))[1].link["flowrate"]
    pumped = flows.loc[[(48 + hour) * 3600 for hour in (8, 12, 16)], ["to-tee.pump", "sun-to-tee.pump"]]
    assert pumped.to_numpy().ravel().tolist() == pytest.approx([3, 0, 3, 8, 3, 0], abs=0.01)


def test_a_solar_tank_sized_for_the_grid_runs_dry_whatever_windows_are_given():
    monitor = Monitor()
    assert failures(forest(0.5), monitor=monitor, primary_windows="4-20")["dry"] == ["sun-H", "sun-T"]
    assert "are solar" in " ".join(map(str, monitor.warnings))


def with_springs():
    """Two springs, 20 m and 5 m above the box, each send 2 l/s to it down 1 km of pipe."""
    tables = drawn(100.0, [site("A", "S", 70.0, 2.0, tank=7.0)])
    for name, head in (("high", 120.0), ("low", 105.0)):
        main = drawn(head, [site("box", "S", 100.0, 2.0)], tanks=False, supply_hours=24.0).layers
        spring = main["nodes"][:1].assign(id=name, role="spring")
        pipe = main["pipes"].assign(link=f"from-{name}", from_node=name, to_node="S", network="collection")
        for layer, row in (("nodes", spring), ("pipes", pipe)):
            tables.layers[layer] = pd.concat([tables.layers[layer], row], ignore_index=True)
    return tables


def test_springs_must_pass_their_yield_to_the_box(simulate):
    assert 1000 * simulate(inp_bytes(with_springs()))[1].link["flowrate"]["from-low"][0] == pytest.approx(2)
    assert failures(with_springs()) == {}
    narrowed = edited(with_springs(), "pipes", "network == 'collection'", diam_mm=60.0)
    assert failures(narrowed) == {"collection": ["low", "S"]}


def test_a_forest_reads_back_from_its_network_inp(tmp_path):
    tables = forest()
    (tmp_path / "network.inp").write_bytes(inp_bytes(tables))
    monitor = Monitor()
    found = read_scheme_file(tmp_path / "network.inp", monitor, keep_pipes=True, one_source=False)
    nodes, before = (frame.set_index("id") for frame in (found.nodes.frame, tables.layers["nodes"][:-1]))
    assert nodes["demand_lps"].to_dict() == pytest.approx(before["demand_lps"].to_dict())
    assert nodes.query("break_rule == 'force'").index.tolist() == ["U", "sun-U"]
    assert found.pipes.frame.query("pump_kw > 0")["link"].tolist() == ["to-tee", "sun-to-tee"]
    assert not [warning for warning in map(str, monitor.warnings) if "standby" in warning or "prv" in warning]
