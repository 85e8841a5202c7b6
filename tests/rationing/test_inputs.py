"""Rules on a design's nodes and tanks, its losses, and tables with gaps."""

import pytest
from cli import run, summary
from pytest import approx
from rationing_simulation import layer, ration, write_table

from standpost.formats.rationing.from_design import design_losses
from standpost.solver.monitor import Monitor
from standpost.solver.rationing.settings import RationSettings

SITES = [
    {"id": "T", "kind": "tank", "capacity": 9, "max_rate": 5},
    {"id": "Z", "kind": "zone", "fed_by": "T", "population": 100},
]


def design(folder, *options, tank=(), **rules):
    """A tank at J serves the village V, which wants 3.6 m³/h: 1,800 people at 40 l a day and 20% more."""
    nodes = [{"id": "S", "role": "source"}, {"id": "K"}, {"id": "J"}]
    nodes.append({"id": "V", "demand_lps": 1, "population": 1800, "tank": "J"})
    pipes = [
        {"from_node": start, "to_node": end, "flow_lps": 2, "network": "secondary" if end == "V" else "primary"}
        for start, end in ("SK", "KJ", "JV")
    ]
    tables = {"nodes": [node | rules.get(node["id"], {}) for node in nodes], "pipes": pipes}
    tables["tanks"] = [{"node": "J", "volume_m3": 50, **dict(tank)}]
    flags = [word for name, rows in tables.items() for word in (f"--{name}", write_table(folder / f"{name}.csv", rows))]
    done = run("ration", *flags, "--source-yield", 9, "--days", 1, "--out", folder / "out", *options)
    assert done.code == 0, done.err
    return layer(folder / "out", "zones")[0]


@pytest.mark.parametrize(
    ("rules", "share"),
    [
        ({"V": {"max_rate": 1.8}}, 0.5),
        ({"V": {"max_rate": 99, "shut": "1 2"}}, 2 / 3),
        ({"V": {"Max rate (l/s)": 0.5}}, 0.5),
        ({"J": {"max_rate": 0.9}}, 0.25),
        ({"tank": {"max_rate": 0.9}}, 0.25),
        ({"S": {"max_rate": 2.7}}, 0.75),
        ({"S": {"shut": "1 2 3", "capacity": 30, "initial": 21.6}}, 0.25),
    ],
)
def test_rules_on_a_design_are_kept(tmp_path, rules, share):
    assert design(tmp_path, **rules)["share"] == approx(share)


def test_residents_are_not_promised_what_leaks(tmp_path):
    assert design(tmp_path, K={"max_rate": 1})["litres"] == approx(40)
    assert "About 40 litres" in (tmp_path / "out" / "timetables.html").read_text(encoding="utf-8")
    written = summary(tmp_path / "out")
    assert written["lost_m3"] == approx(14.4)
    assert "include 20% for water lost" in written["warnings"][0]
    assert "'max_rate' was not used: K" in written["warnings"][1]
    assert design(tmp_path, "--losses", 60)["litres"] == approx(30)


def test_rules_are_read_from_a_designs_folder(tmp_path):
    nodes = [{"id": "S", "role": "source", "elevation": 100}]
    nodes.append({"id": "V", "role": "village", "elevation": 0, "demand_lps": 1, "population": 1440, "max_rate": 1.8})
    tables = {"nodes": nodes, "pipes": [{"from_node": "S", "to_node": "V", "length_m": 500}]}
    flags = [
        word for name, rows in tables.items() for word in (f"--{name}", write_table(tmp_path / f"{name}.csv", rows))
    ]
    done = run("design", *flags, "--no-tanks", "--out", tmp_path / "design")
    assert done.code == 0, done.err
    done = run("ration", "--design", tmp_path / "design", "--source-yield", 9, "--out", tmp_path / "out")
    assert done.code == 0, done.err
    assert layer(tmp_path / "out", "zones")[0]["share"] == approx(0.5)


def test_a_designs_own_losses_are_used_unless_others_are_given():
    monitor = Monitor()
    assert design_losses(RationSettings(), {"losses": 35}, monitor).losses == 35
    assert design_losses(RationSettings(losses=0), {"losses": 35}, monitor).losses == 0
    assert not monitor.warnings


@pytest.mark.parametrize("flag", ["--sites", "--zones", "--supply"])
def test_a_table_with_only_a_header_is_refused(tmp_path, flag):
    (tmp_path / "empty.csv").write_text("id,kind,fed_by,day,supply\n")
    files = {"--sites": write_table(tmp_path / "sites.csv", SITES), flag: tmp_path / "empty.csv"}
    done = run("ration", *(word for pair in files.items() for word in pair), "--out", tmp_path / "out")
    assert (done.code, "'empty.csv' has no features" in done.err) == (2, True)


@pytest.mark.parametrize(
    ("more", "supply", "said"),
    [
        ([], [10], "no supply on days 2"),
        ([], [10, 10, 10], "runs to day 3"),
        ([{"id": "Y", "kind": "zone", "fed_by": "T", "demand": 0, "households": 9}], (), "get no water: Y"),
    ],
)
def test_what_may_be_a_slip_is_named(tmp_path, more, supply, said):
    assert said in ration(tmp_path, SITES + more, 2, 1, supply=supply).err
