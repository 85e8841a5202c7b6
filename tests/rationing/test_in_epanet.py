"""Schedules checked in EPANET: in a user's file, whose flows can be worked out by hand, and in designs."""

import pytest
from cli import run, summary
from rationing_simulation import layer, ration, write_table
from scipy.optimize import brentq
from shared_data import DATA, needs_data

pytest.importorskip("wntr")

NETWORK = """[JUNCTIONS]
J 0 0
Near 0 1
Far1 0 0
Far2 0 2
[RESERVOIRS]
Spring 5
[TANKS]
Tower 20 1 0 2 8 0
[PIPES]
rising J Tower 10 200 140
near Tower Near 10 200 140
far Tower Far1 2000 40 140
street Far1 Far2 1 200 140
[PUMPS]
Standby Spring J HEAD duty
Lift Spring J HEAD duty
[STATUS]
Standby Closed
[CURVES]
duty 36 16
[CONTROLS]
LINK Lift CLOSED AT TIME 1
[OPTIONS]
Units CMH
[END]
"""
SITES = [
    {"id": "Spring", "kind": "tank", "capacity": 900, "initial": 900, "max_rate": 40},
    {"id": "Tower", "kind": "tank", "fed_by": "Spring", "capacity": 100, "initial": 50},
    {"id": "Near", "kind": "zone", "fed_by": "Tower", "demand": 120, "open_rate": 15},
    {"id": "Hill", "kind": "zone", "fed_by": "Tower", "demand": 120, "open_rate": 15, "inp_link": "far"},
]


def checked(folder, *options, sites=SITES, network=NETWORK):
    (folder / "town.inp").write_text(network)
    return ration(folder, sites, 2, 3, "--network", folder / "town.inp", *options)


def far_flow(head):
    """In m³/h: where the taps, which pass 15 at 7 m, draw what the narrow pipe brings."""
    return brentq(lambda q: head - 10.67 * 2000 * (q / 3600 / 140) ** 1.852 / 0.04**4.87 - 7 * (q / 15) ** 2, 0, 15)


@pytest.mark.parametrize("options", [("--rota-days", 1), ()])
def test_a_rate_that_a_pipe_cannot_carry_is_cut_back_and_a_pump_runs_at_its_duty(tmp_path, options):
    done = checked(tmp_path, *options)
    assert done.code == 0, done.err
    near, hill = layer(tmp_path / "out", "zones")
    assert far_flow(20) * 0.99 <= hill["rate"] <= far_flow(22) * 1.01
    assert (near["share"], hill["limit_at"]) == (pytest.approx(1), "Hill")
    assert [zone["epanet_m3"] / zone["used_m3"] for zone in (near, hill)] == pytest.approx([1, 1], abs=0.05)
    assert set(summary(tmp_path / "out")["epanet"]["corrected_rates"]) == {"Tower", "Hill"}
    starts = [turn["rate"] for turn in layer(tmp_path / "out", "turns") if turn["action"] == "start"]
    assert starts and starts == pytest.approx([36] * len(starts), rel=0.1)
    assert "The pump Lift" in (tmp_path / "out" / "valves.html").read_text(encoding="utf-8")


def test_a_zone_above_its_tank_is_promised_nothing(tmp_path):
    done = checked(tmp_path, "--rota-days", 1, network=NETWORK.replace("Far2 0 2", "Far2 30 2"))
    assert done.code == 0, done.err
    assert [zone["share"] for zone in layer(tmp_path / "out", "zones")] == pytest.approx([1, 0])


@pytest.mark.parametrize(
    ("change", "network", "words"),
    [
        ({"inp_link": ""}, NETWORK, "Give it the id of its node"),
        ({"inp_link": "nowhere"}, NETWORK, "no link 'nowhere'"),
        ({"fed_by": "Spring"}, NETWORK, "Hill"),
        ({}, NETWORK.replace("[PUMPS]", "loop Near Far2 9 99 140\n[PUMPS]"), "List all its inlets"),
        ({}, NETWORK.replace("near Tower", "near J"), "by one pipe"),
        ({}, NETWORK.replace("Far1 0 0\n", ""), "cannot be run as an EPANET file"),
    ],
)
def test_a_file_that_does_not_fit_the_sites_is_refused(tmp_path, change, network, words):
    done = checked(tmp_path, sites=[*SITES[:3], {**SITES[3], **change}], network=network)
    assert done.code == 2 and words in done.err, done.err


@needs_data
def test_a_pumped_designs_rota_throttles_nothing_and_keeps_its_promises(tmp_path):
    assert run("design", DATA / "schemes" / "Sample_ESR_Pump.xml", "--out", tmp_path / "design").code == 0
    options = ("--source-yield", 12, "--days", 2, "--rota-days", 2)
    done = run("ration", "--design", tmp_path / "design", *options, "--out", tmp_path)
    assert done.code == 0, done.err
    written = summary(tmp_path)
    assert written["delivered_m3"] == pytest.approx(12 * 86.4 * 2) and written["throttled_valves"] == 0
    assert all(zone["epanet_m3"] == pytest.approx(zone["used_m3"], rel=0.05) for zone in layer(tmp_path, "zones"))
    duties = {f"pump {pump['link']}": pump["flow_lps"] * 3.6 for pump in layer(tmp_path / "design", "pumps")}
    started = {turn["id"]: turn["rate"] for turn in layer(tmp_path, "turns") if turn["action"] == "start"}
    assert duties and started == pytest.approx(duties)


def forest(folder, **source):
    """Two springs, each with a tank and a village that wants 1 l/s."""
    nodes, pipes, tanks = [], [], []
    for name in "AB":
        nodes += [
            {"id": f"S{name}", "role": "source", "elevation": 50, "head": 50, **source},
            {"id": name, "elevation": 0, "head": 49, "demand_lps": 1, "tank": name, "population": 999},
        ]
        ends = {"link": f"P{name}", "from_node": f"S{name}", "to_node": name}
        pipes.append({**ends, "length_m": 100, "diam_mm": 90, "flow_lps": 2, "network": "primary"})
        tanks.append({"node": name, "kind": "storage", "volume_m3": 50, "height_m": 10})
    supply = [{"day": 1, "site": "SA", "supply": 43.2}, {"day": 1, "site": "source SB", "supply": 21.6}]
    tables = {"nodes": nodes, "pipes": pipes, "tanks": tanks, "supply": supply}
    flags = [word for name, rows in tables.items() for word in (f"--{name}", write_table(folder / f"{name}.csv", rows))]
    done = run("ration", *flags, "--days", 1, "--rota-days", 1, "--out", folder / "out")
    assert done.code == 0, done.err
    return summary(folder / "out")


def test_each_tree_of_a_forest_has_its_own_supply(tmp_path):
    # 7.2 m³/h for 6 h and for 3 h, while the springs give 1.8 and 0.9.
    storage = forest(tmp_path)["rota"]["source_storage_m3"]
    assert storage == pytest.approx({"source SA": 32.4, "source SB": 18.9}, abs=0.1)
    zones = layer(tmp_path / "out", "zones")
    assert [zone["share"] for zone in zones] == pytest.approx([0.5, 0.25])
    assert [zone["epanet_m3"] for zone in zones] == pytest.approx([43.2, 21.6], rel=0.05)


def test_a_source_said_to_store_nothing_is_never_drawn_faster_than_it_yields(tmp_path):
    assert forest(tmp_path, capacity=0)["rota"]["source_storage_m3"] == {}
    assert max(turn["rate"] for turn in layer(tmp_path / "out", "turns") if turn["id"] == "tank A") <= 1.8 + 1e-6
