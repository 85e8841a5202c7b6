"""The audit of the practical rules: it passes sound designs, and finds each field that is wrong in one."""

from dataclasses import replace

import pandas as pd
import pytest
from random_jobs import check_again, check_design, check_doubled, check_free_margin, random_job

from standpost.formats.design.audit import find_faults
from standpost.formats.table import Table
from standpost.solver.network.rules.pipes import is_plastic
from standpost.solver.network.scheme import PipeSize

# Between them, these have towers, ground tanks, a hill site and rules that are broken.
SEEDS = (0, 1, 3, 6, 12, 22, 25, 33)


def slope(elevation, **settings):
    """The design for one village, 800 m from a source at 100 m."""
    nodes = {"id": ["S", "A"], "role": ["source", ""], "elevation": [100, elevation], "demand_lps": [0, 3]}
    pipes = {"link": ["1"], "from_node": ["S"], "to_node": ["A"], "length_m": [800]}
    layers = {"nodes": Table("nodes", pd.DataFrame(nodes)), "pipes": Table("pipes", pd.DataFrame(pipes))}
    return check_design(layers, settings)


@pytest.fixture(scope="module")
def designs():
    return {
        "sump": slope(200, max_pump_head=70.0),
        "valve": slope(20, break_tanks=False, junction_tanks=False),
        "break tank": slope(-50, valve_cost=1e7, junction_tanks=False),
        **{seed: check_design(*random_job(seed)) for seed in SEEDS},
    }


def faults(tables, **layers):
    return " ".join(map(str, find_faults(replace(tables, layers={**tables.layers, **layers}))))


def cases(designs, layer, where):
    """The first two designs that have such a feature, each with its layer and the last such row."""
    found = [(t, t.layers[layer], t.layers[layer].query(where).index) for t in designs.values()]
    found = [(tables, frame.copy(), rows[-1]) for tables, frame, rows in found if len(rows)]
    assert found
    return found[:2]


NUMBERS = {
    ("pipes", "status == 'new' and flow_lps > 0"): "length_m diam_mm bore_mm roughness flow_lps speed_ms head_in "
    "head_out max_press cost factor",
    ("pipes", "lift_m > 0"): "lift_m",
    ("nodes", "demand_lps > 0"): "elevation demand_lps head pressure static margin_m",
    ("nodes", "tank_m > 0"): "tank_m",
    ("tanks", "build == 'tower' and status == 'new'"): "volume_m3 height_m floor_m cost",
    ("tanks", "build == 'ground' and kind == 'storage'"): "volume_m3 height_m floor_m cost",
    ("tanks", "kind == 'sump'"): "volume_m3 height_m floor_m cost",
    ("tanks", "kind == 'break'"): "volume_m3 height_m floor_m cost",
    ("pumps", "cost > 0"): "flow_lps head_m shutoff_m efficiency power_kw motor_kw units capital energy wages cost",
    ("valves", "kind == 'reducing'"): "drop_m stages cost",
}


@pytest.mark.parametrize(("layer", "where"), NUMBERS)
def test_each_wrong_number_is_found_at_its_place(designs, layer, where):
    for tables, frame, row in cases(designs, layer, where):
        for field in NUMBERS[layer, where].split():
            for error in (1, -1):
                wrong = frame.copy()
                wrong.loc[row, field] += error
                found = find_faults(replace(tables, layers={**tables.layers, layer: wrong}))
                assert [fault for fault in found if not str(fault).startswith("summary")], (field, error)


@pytest.mark.parametrize(
    ("layer", "where", "field", "value"),
    [
        ("tanks", "kind == 'sump'", "kind", "break"),
        ("tanks", "kind == 'break'", "kind", "sump"),
        ("tanks", "build == 'tower'", "build", "ground"),
        ("tanks", "status == 'new'", "status", "existing"),
        ("tanks", "cost > 0", "node", "nowhere"),
        ("pumps", "cost > 0", "link", "nowhere"),
        ("nodes", "tank_m > 0 and old_tank != old_tank", "tank_build", "ground"),
        ("nodes", "margin_m > 0", "surveyed", 1),
        ("pipes", "ground > ''", "ground", "(0 1; 2 3)"),
        ("pipes", "network == 'secondary'", "network", "primary"),
    ],
)
def test_each_wrong_word_is_found(designs, layer, where, field, value):
    for tables, frame, row in cases(designs, layer, where):
        frame.loc[row, field] = value
        assert faults(tables, **{layer: frame})


@pytest.mark.parametrize("layer", ["tanks", "pumps", "valves"])
def test_a_part_that_is_missing_or_there_twice_is_found(designs, layer):
    for tables, frame, row in cases(designs, layer, "cost > 0"):
        assert faults(tables, **{layer: frame.drop(row)})
        assert faults(tables, **{layer: pd.concat([frame, frame.loc[[row]]])})


@pytest.mark.parametrize(
    ("rule", "settings"),
    [
        ("pump_head", {"min_pump_head": 200.0}),
        ("pump_head", {"max_pump_head": 5.0}),
        ("surge", {"plastic_wave_speed": 1e5}),
        ("margin", {"ridge_pressure": 50.0, "elevation_margin": 50.0}),
        ("diameter", {"min_diameter": 90.0}),
        ("run", {"min_run": 1e4, "min_steep_run": 1e4}),
        ("bill", {"min_order": 1e5}),
        ("hill", {"hill_distance": 1.0}),
    ],
)
def test_a_rule_that_is_broken_and_not_named_is_found(designs, rule, settings):
    stricter = (replace(tables, settings=replace(tables.settings, **settings)) for tables in designs.values())
    assert any(f"rules_broken ({rule})" in faults(tables) for tables in stricter)


@pytest.mark.parametrize(
    ("rule", "layer", "where", "field", "value"),
    [
        ("shutoff", "pipes", "lift_m > 0", "rating_m", 5.0),
        ("widening", "pipes", "status == 'new' and from_node.str.contains('+', regex=False)", "diam_mm", 999.0),
        ("tank_height", "tanks", "build == 'tower' and status == 'new'", "height_m", 7.5),
        ("two_stage", "valves", "kind == 'reducing'", "stages", 2),
    ],
)
def test_a_part_that_breaks_a_rule_is_found(designs, rule, layer, where, field, value):
    wrong = []
    for tables, frame, row in cases(designs, layer, where):
        frame.loc[row, field] = value
        wrong.append(faults(tables, **{layer: frame}))
    assert any(f"rules_broken ({rule})" in found for found in wrong)


def test_a_pump_with_no_sump_is_found(designs):
    for tables, frame, row in cases(designs, "tanks", "kind == 'sump'"):
        assert "rules_broken (sump)" in faults(tables, tanks=frame.drop(row))


def test_the_summary_names_each_breach_and_no_other(designs):
    rules = set()
    for tables in designs.values():
        named, link = tables.summary["rules_broken"], tables.layers["pipes"]["link"].iloc[0]
        false = {"rule": "widening", "node": "", "link": link}
        for rule, wrong in [("widening", [*named, false]), *((b["rule"], [o for o in named if o != b]) for b in named)]:
            assert f"({rule})" in faults(replace(tables, summary={**tables.summary, "rules_broken": wrong}))
            rules.add(rule)
    assert rules >= {"bill", "low_tank", "primary_pump"}


@pytest.mark.parametrize("seed", [1, 12])
def test_a_design_holds_when_it_is_designed_again_or_in_another_currency(designs, seed):
    check_again(*random_job(seed), designs[seed])
    check_doubled(*random_job(seed), designs[seed])


@pytest.mark.parametrize("seed", [1, 3])
def test_the_free_rules_keep_a_margin(seed):
    check_free_margin(*random_job(seed))


def test_a_metal_pipe_is_not_taken_for_plastic():
    plastic = ["", "HDPE", "PE100", "PE 80", "pe", "uPVC", "PEHD", "PEAD", "PP-R", "GRP", "Polyethylene pipe"]
    metal = ["DI", "GI pipe", "Steel pipe", "Ductile iron type 2", "Copper", "MS pipe-heavy"]
    assert [name for name in plastic + metal if is_plastic(PipeSize(90, 80, material=name))] == plastic


def test_a_pump_that_must_be_too_strong_breaks_no_rule_of_the_pipes():
    """The source is 40 m below the ground, and max_pump_head is 30 m."""
    rules = {breach["rule"] for breach in check_design(*random_job(73)).summary["rules_broken"]}
    assert "pump_head" in rules and not rules & {"margin", "widening", "run"}
