"""EPANET files are read as EPANET reads them: a design that keeps the pipes has EPANET's heads on the input."""

import dataclasses
import random
import re

import geopandas as gpd
import pytest
from cli import run, summary

from standpost.formats.scheme_file import read_scheme_file
from standpost.solver.messages import InputError
from standpost.solver.monitor import Monitor

# l/s in each unit, from EPANET's table of units to the cubic foot a second.
PER_CFS = {"CFS": 1, "GPM": 448.831, "MGD": 0.64632, "IMGD": 0.5382, "AFD": 1.9837}
PER_CFS |= {"LPS": 28.317, "LPM": 1699.0, "MLD": 2.4466, "CMH": 101.94, "CMD": 2446.6}


def inp(junctions, reservoirs="Spring 500", pipes="", options="Units LPS", tanks="", **more):
    parts = {"junctions": junctions, "reservoirs": reservoirs, "tanks": tanks, "pipes": pipes, **more}
    parts["options"] = options
    return "".join(f"[{name.upper()}]\n" + text.replace("|", "\n") + "\n" for name, text in parts.items()) + "[END]\n"


def one_pipe(junction="Tap 450 1", **more):
    return inp(junction, pipes="P1 Spring Tap 1500 63 140", **more)


def with_valve(valve, **more):
    pipes = "P1 Spring Vin 800 50 140|P2 Vout Tap 600 50 140"
    return inp("Vin 920 0|Vout 920 0|Tap 880 0.5", "Spring 1000", pipes, valves=f"V Vin Vout 50 {valve}", **more)


@pytest.fixture
def saved(tmp_path):
    def saved(text):
        (tmp_path / "net.inp").write_text(text, encoding="utf-8")
        return tmp_path / "net.inp"

    return saved


@dataclasses.dataclass
class Design:
    nodes: gpd.GeoDataFrame
    pipes: gpd.GeoDataFrame
    summary: dict
    said: str


def designed(source, *flags, out="design"):
    # A network that is kept has the free rules by itself.
    rules = () if out == "kept" or "--keep-pipes" in flags else ("--rules", "free")
    folder = source.parent / out
    result = run("design", source, "--out", folder, *flags, *rules)
    assert result.code == 0, result.err
    nodes, pipes = (gpd.read_file(folder / "result.gpkg", layer=layer) for layer in ("nodes", "pipes"))
    return Design(nodes.set_index("id"), pipes, summary(folder), result.err)


def kept(path):
    """By way of a GeoPackage, which must lose nothing."""
    assert run("convert", path, path.with_suffix(".gpkg"), "--keep-pipes").code == 0
    return designed(path.with_suffix(".gpkg"), out="kept")


def read(path, **choices):
    monitor = Monitor()
    scheme = read_scheme_file(path, monitor, **choices)
    frames = scheme.nodes.frame.set_index("id"), scheme.pipes.frame.set_index("link")
    return Design(*frames, scheme.settings, " ".join(map(str, monitor.warnings)))


def epanet_heads(path, names):
    pytest.importorskip("wntr")
    from standpost.formats.epanet.run import opened

    with opened(path.read_bytes()) as epanet:
        epanet.solve()
        return dict(zip(names, epanet.heads(epanet.find_nodes(names))))


def check_heads(path, design, names, metres=0.1):
    """Our Hazen-Williams constants and EPANET's differ by up to 0.5% of the head lost."""
    assert set(design.pipes["status"]) == {"existing"}
    assert design.nodes["head"][names].to_dict() == pytest.approx(epanet_heads(path, names), abs=metres)


def random_model(seed, unit):
    """A tree that falls from its source, and the junctions that are not upstream of a tank.

    Above a tank, EPANET's flow is what the pipes can carry, and a design's is what is drawn.
    """
    rng, us = random.Random(seed), unit in list(PER_CFS)[:5]
    flow, length, bore = PER_CFS[unit] / 28.317, 1 / 0.3048 if us else 1, 1 / 25.4 if us else 1
    pressure = 0.4333 / 0.3048 if us else 1
    formula = rng.choice(["H-W", "H-W", "D-W", "C-M"])
    roughness = {"H-W": 130, "D-W": 0.1 * length, "C-M": 0.01}[formula]
    parts = {name: [] for name in ("junctions", "pipes", "tanks", "pumps", "valves", "curves")}
    ground, compared, links = {"S": 900.0}, [], iter(range(1, 1000))

    def junction(name, elevation, demand, plain):
        ground[name] = elevation
        parts["junctions"].append(f"{name} {elevation * length} {demand * flow}")
        compared.extend([name] * plain)

    def pipe(*ends):
        first, last = rng.sample(ends, 2)
        sizes = f"{rng.uniform(100, 600) * length} {rng.choice([80, 100]) * bore} {roughness} {rng.choice([0, 5])}"
        parts["pipes"].append(f"{next(links)} {first} {last} {sizes}")

    surfaces = ["S"]
    for number in range(rng.randint(1, 2)):
        above, name = rng.choice(surfaces), f"T{number}"
        ground[name] = ground[above] - rng.uniform(8, 30)
        parts["tanks"].append(f"{name} {(ground[name] - 1) * length} {1.005 * length} {length} {3 * length} 20 0")
        pipe(above, name)
        surfaces.append(name)
    for number in range(8):
        above = surfaces[number] if number < len(surfaces) else rng.choice([n for n in compared if n[0] == "J"])
        kind = (
            ["pump", "PRV", "pipe"][number] if number < 3 else rng.choice(["pump", "PRV", "PBV", "TCV", "GPV", "pipe"])
        )
        if kind != "pipe":
            inlet, outlet = f"in{number}", f"out{number}"
            for name in (inlet, outlet):
                junction(name, ground[above] - 15, 0, True)
            pipe(above, inlet)
            curve, above = f"c{number}", outlet
            points = rng.choice([[(4, 20)], [(0, 30), (3, 25), (8, 10)], [(0, 30), (1, 28), (5, 20), (9, 5)]])
            points = [(0, 0), (1, 1), (9, 5)] if kind == "GPV" else points
            parts["curves"] += [f"{curve} {q * flow} {h * length}" for q, h in points]
            if kind == "pump":
                parts["pumps"].append(f"{next(links)} {inlet} {outlet} HEAD {curve} SPEED {rng.choice([1, 0.9])}")
            else:
                settings = {"PRV": rng.choice([0, 5, 10, 200]) * pressure, "PBV": 3 * pressure, "TCV": 40, "GPV": curve}
                parts["valves"].append(f"{next(links)} {inlet} {outlet} {80 * bore} {kind} {settings[kind]} 0")
        junction(f"J{number}", ground[above] - rng.uniform(20, 30), rng.uniform(0.2, 0.7), True)
        pipe(above, f"J{number}")
    texts = {name: "|".join(lines) for name, lines in parts.items()}
    options = f"Units {unit}|Headloss {formula}|Accuracy 0.00001"
    return inp(reservoirs=f"S {900 * length}", options=options, **texts), compared


@pytest.mark.parametrize(("seed", "unit"), list(enumerate(PER_CFS)))
def test_random_trees_have_epanets_heads(saved, seed, unit):
    text, names = random_model(seed, unit)
    check_heads(saved(text), kept(saved(text)), names)


@pytest.mark.parametrize(("setting", "static"), [(0, 40), (35, 75)])
def test_a_kept_reducing_valve_protects_what_is_below_it(saved, setting, static):
    path = saved(with_valve(f"PRV {setting}"))
    design = kept(path)
    check_heads(path, design, ["Vin", "Vout", "Tap"])
    assert design.pipes.set_index("to_node")["max_press"]["Tap"] == pytest.approx(static, abs=0.02)
    assert design.summary["total_cost"] == 0
    assert run("verify", path.parent / "kept").code == 0


def test_nothing_is_lost_from_a_geopackage_back_to_epanet(saved):
    text, names = random_model(3, "GPM")
    path, back = saved(text), saved(text).with_name("back.inp")
    assert run("convert", path, path.with_suffix(".gpkg"), "--keep-pipes").code == 0
    assert run("convert", path.with_suffix(".gpkg"), back, "--rules", "free").code == 0
    assert epanet_heads(back, names) == pytest.approx(epanet_heads(path, names), abs=0.1)
    check_heads(path, designed(back, "--keep-pipes"), names)


def test_a_valve_that_the_flow_leaves_wide_open(saved):
    path = saved(with_valve("PRV 79.5"))
    check_heads(path, designed(path, "--keep-pipes"), ["Vin", "Vout", "Tap"])
    assert "79.5 m" in read(path, keep_pipes=True).said


def test_twin_pipes_and_a_pump_of_constant_power(saved):
    pipes = "P1 Out Tap 900 2 120|P2 Tap Out 700 1.5 140"
    path = saved(inp("Out 500 0|Tap 510 30", pipes=pipes, pumps="L Spring Out POWER 0.5", options="Units GPM"))
    check_heads(path, designed(path, "--keep-pipes"), ["Out", "Tap"])


TANK = {"tanks": "Store 495 1 0 2 4 0", "pipes": "P1 Spring Store 150 40 140|P2 Store Tap 600 32 140"}


def test_a_tank_needs_only_its_inlet_head(saved):
    design = designed(saved(inp("Tap 460 0.4", **TANK)), "--pumps")
    assert design.summary["costs"]["pump_capital"] == 0
    assert 2 - 1e-6 <= design.nodes["pressure"]["Store"] < 5
    assert design.pipes.set_index("from_node")["head_in"][["Store"]].max() == 495


def test_no_head_passes_through_a_tank(saved):
    path = saved(inp("Tap 470 0.2", **{**TANK, "tanks": "Store 450 1 0 2 4 0"}))
    result = run("design", path, "--out", path.parent / "design")
    assert (result.code, "Tap" in result.err) == (3, True)


def test_a_junction_at_the_foot_of_a_tank_needs_no_pressure(saved):
    pipes = "P1 Spring Store 150 40 140|P2 Store Foot 5 40 140|P3 Foot Tap 600 32 140"
    assert (
        designed(saved(inp("Foot 494 0|Tap 460 0.4", pipes=pipes, tanks=TANK["tanks"]))).nodes["pressure"]["Foot"] < 1
    )


@pytest.mark.parametrize(("spring", "source"), [("540 -0.5", "Spring"), ("540 -0.1", "Store"), ("400 -0.5", "Store")])
def test_a_spring_given_as_a_negative_demand(saved, spring, source):
    nodes = read(saved(inp(f"Spring {spring}|Tap 460 0.4", "", **TANK))).nodes
    assert nodes.index[nodes["role"] == "source"].tolist() == [source]
    assert ("Spring" in nodes.index) == (source == "Spring")


def test_one_of_several_sources_is_chosen_by_its_id(saved):
    pipes = "P1 East Box 100 40 140|P2 West Box 120 40 140|P3 Box Tap 600 32 140"
    path = saved(inp("Box 480 0|Tap 450 0.4", "East 500|West 502", pipes))
    for flags, words in ((("--open-loops",), "--source-id East"), (("--source-id", "Tap"), "one of: East, West")):
        result = run("design", path, "--out", path.parent / "design", *flags)
        assert (result.code, words in result.err) == (2, True)
    design = designed(path, "--source-id", "West")
    assert (design.nodes["head"]["West"], "East" in design.nodes.index) == (502, False)
    assert read(path).nodes["role"].tolist().count("source") == 2


@pytest.mark.parametrize(
    ("status", "drop"), [("", 9), ("V 4", 4), ("V OPEN", 0), ("V Closed|V 6", 6), ("U W 5", 5), ("P1 0", 9)]
)
def test_the_status_of_a_valve(saved, status, drop):
    path = saved(with_valve("PBV 9", status=status))
    heads = epanet_heads(path, ["Vin", "Vout"])
    assert read(path).pipes["drop_m"].fillna(0)["V"] == drop == pytest.approx(heads["Vin"] - heads["Vout"], abs=1e-3)


def test_a_range_of_links_is_closed_by_number(saved):
    pipes = "|".join(f"{link} Spring J{link} 100 50 140" for link in ("1", "2", "9b", "10", "11"))
    text = inp("J1 450 1|J2 450|J9b 450|J10 450|J11 450", pipes=pipes, status="2 10 Closed")
    assert read(saved(text)).pipes.index.tolist() == ["1", "11"]


def test_a_closed_link_that_a_control_opens_is_kept(saved):
    text = one_pipe(status="P1 Closed", controls="LINK P1 OPEN AT TIME 6")
    assert "read as open: P1" in read(saved(text)).said


@pytest.mark.parametrize(
    ("more", "demand"),
    [
        ({"demands": "MULTIPLY 1.5"}, 1.5),
        ({"demands": "MULTIPLY 1.5", "options": "Units LPS|Demand Multiplier 2"}, 2),
        ({"demands": "Spring 9|Tap 0.5|Tap 0.25"}, 0.75),
        ({"options": "Units LPS|Headerror 0|Pressure Exponent 0.5"}, 1),
    ],
)
def test_demands(saved, more, demand):
    path = saved(one_pipe(**more))
    assert read(path).nodes["demand_lps"]["Tap"] == demand
    assert epanet_heads(path, ["Tap"]) == epanet_heads(saved(one_pipe(f"Tap 450 {demand}")), ["Tap"])


@pytest.mark.parametrize(
    ("options", "metres"),
    [
        ("Units LPS|Pressure BAR", 10.2),
        ("Units LPS|Pressure PSI", 0.7034),
        ("Units CMS|Pressure FEET", 0.3048),
        ("Units GPM|Pressure METERS", 1),
        ("Units GPM|Pressure KPA", 0.102),
        ("Units GPM|Specific Gravity 2", 0.3517),
    ],
)
def test_units_of_pressure(saved, options, metres):
    assert read(saved(with_valve("PBV 1", options=options))).pipes["drop_m"]["V"] == pytest.approx(metres, rel=1e-3)


@pytest.mark.parametrize(("given", "used"), [("0.1", None), ("5.1|Minimum Pressure 5", None), ("12", 12)])
def test_the_required_pressure_counts_only_if_someone_set_it(saved, given, used):
    found = read(saved(one_pipe(options=f"Units LPS|Demand Model PDA|Required Pressure {given}")))
    assert (found.summary.get("min_pressure"), "Required Pressure" in found.said) == (used, True)


def test_a_comma_is_a_decimal_mark_or_is_refused(saved):
    def length(demand):
        return read(saved(one_pipe(f"Tap 450 {demand}").replace("1500", "612,375"))).pipes["length_m"]["P1"]

    assert length("0,125") == 612.375
    for demand in ("1", "0.125"):
        with pytest.raises(InputError, match=r"line 8 \(P1\), field 'length' holds '612,375'"):
            length(demand)


def test_odd_values_are_read_or_refused(saved):
    rng, parts = random.Random(1), re.split(r"(\s+)", random_model(0, "LPS")[0])
    refused = 0
    for _ in range(25):
        changed = list(parts)
        changed[rng.randrange(len(parts) // 2) * 2] = rng.choice(["0", "-1", "1e99", "1e-300", "J1", "T0"])
        try:
            assert (read(saved("".join(changed)), keep_pipes=True).pipes["length_m"] > 0).all()
        except InputError:
            refused += 1
    assert 0 < refused < 25


NODES = """id,name,role,elevation,demand_lps,head,tank_rule,break_rule,peak
Well,,source,500,0,495,,,
Hill top of the long name; to be cut short,Top,junction,560,0,,force,,
B,,village,520,1,,forbid,,2
Box,,junction,490,0,,forbid,force,
C,,village,440,0.7,,forbid,,
D,Far,village,530,2,,force,,
"""
PIPES = """link,from_node,to_node,length_m,status,diam_mm,parallel,drop_m
1,Well,Hill top of the long name; to be cut short,1500,,,,
2,Hill top of the long name; to be cut short,B,900,existing,40,1,
3,B,Box,700,,,,
4,Box,C,800,,,,5
5,Well,D,2500,,,,
"""


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    folder = tmp_path_factory.mktemp("own")
    for name, text in (("nodes.csv", NODES), ("pipes.csv", PIPES)):
        (folder / name).write_text(text, encoding="utf-8")
    layers = ("--nodes", folder / "nodes.csv", "--pipes", folder / "pipes.csv")
    assert (
        run("design", *layers, "--out", folder, "--rules=free", "--supply-hours", 12, "--fittings-loss", 10).code == 0
    )
    return (folder / "network.inp").read_text(encoding="utf-8"), gpd.read_file(folder / "result.gpkg", layer="nodes")


@pytest.mark.parametrize("tags", [True, False], ids=["tagged", "release 1"])
def test_our_own_model_reads_back_with_its_tanks_and_pumps(saved, own, tags):
    text, before = own[0], own[1].set_index("id")
    path = saved("\n".join(line for line in text.splitlines() if tags or not line.startswith(("NODE ", "LINK "))))
    design, names = kept(path), ["B", "Box", "C", "D"]
    check_heads(path, design, names, 0.005 * 70)
    assert design.nodes["tank"].fillna("").str[:4][names].tolist() == ["Hill", "Hill", "Hill", "D"]
    assert design.nodes["break_rule"]["Box"] == "force"
    assert design.nodes["head"][names].tolist() == pytest.approx(before["head"][names].tolist(), abs=1e-3)
    if tags:
        assert design.nodes["demand_lps"][names].tolist() == pytest.approx([1, 0, 0.7, 2])
        assert design.summary["costs"]["tanks"] == 0
