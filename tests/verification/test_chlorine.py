"""Chlorine and water age, against calculations by hand and against long runs of EPANET from clean water."""

import math

import pytest
import wntr
from drawn_designs import drawn, site
from verified_designs import check, edited, pumped_scheme

from standpost.solver.messages import InputError
from standpost.solver.monitor import Monitor


@pytest.fixture
def long_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def long_run(result, boosters=()):
        """The lowest chlorine at each node while villages draw on day 20, from none at the start."""
        (tmp_path / "days.inp").write_bytes(result.file("three_days.inp"))
        model = wntr.network.WaterNetworkModel("days.inp")
        model.options.time.duration, model.options.time.report_timestep = 20 * 86400, 900
        model.options.time.report_start = 19 * 86400
        for name in model.junction_name_list + model.tank_name_list:
            model.get_node(name).initial_quality = 0
        for name in boosters:
            model.add_source(name, name, "SETPOINT", 0.5e-3)
        quality = 1000 * wntr.sim.EpanetSimulator(model).run_sim().node["quality"]
        hours = quality.index / 3600 % 24
        return quality[((hours >= 6) & (hours <= 10)) | ((hours >= 14) & (hours <= 18))].min()

    return long_run


def test_one_pipe_matches_the_calculation_by_hand():
    tables = drawn(100.0, [site("A", "S", 70.0, 2.0, pipes=[(5000.0, 150.0)])], tanks=False, supply_hours=24.0)
    result = check(tables, chlorine_decay=1.2, chlorine_demand=0.3)
    days = 5000 * math.pi * 0.075**2 / 172.8
    initial = 0.5 * math.exp(1.2 / 48)
    source, village = result.layers["checked_nodes"].itertuples()
    assert (source.dose_mgl, source.use_kg_day) == pytest.approx((initial + 0.3, (initial + 0.3) * 0.1728))
    assert (village.age_h, village.chlorine) == pytest.approx((24 * days, initial * math.exp(-1.2 * days)), rel=0.01)


def test_a_week_gives_what_twenty_days_from_clean_water_give(long_run):
    result = check(pumped_scheme(capacity_factor=3.0))
    found = result.layers["checked_nodes"].set_index("id")["chlorine"]
    assert found[[*"ABCT"]].tolist() == pytest.approx(long_run(result)[["A", "B", "C", "T.tank"]].tolist(), abs=0.004)


def test_low_villages_are_named_and_the_dosers_cure_them(long_run):
    far = [(9000.0, 150.0)]
    sites = [
        site("near", "S", 60.0, 1.0, tank=7.0),
        site("fork", "near", 50.0, pipes=far),
        site("A", "fork", 50.0, 0.5, tank=7.0),
        site("B", "fork", 50.0, 0.5, tank=7.0),
        site("big", "near", 50.0, 0.2, tank=7.0),
    ]
    monitor = Monitor()
    result = check(edited(drawn(100.0, sites), "tanks", "node == 'big'", volume_m3=90.0), monitor)
    assert (result.failure, result.summary["low_chlorine"]) == (None, ["A", "B", "big"])
    assert result.summary["dose_again"] == [
        {"node": "fork", "at": "main", "villages": ["A", "B"]},
        {"node": "big", "at": "tank", "villages": ["big"]},
    ]
    assert "of chlorine: A, B, big. Dose again at: fork, big." in str(monitor.warnings[0])
    assert "On the outlet of the tank" in result.file("report.html").decode()
    assert long_run(result, ["fork", "big.tank"])[["A.taps", "B.taps", "big.taps"]].min() > 0.2


def test_a_design_that_runs_dry_gets_its_dose_and_no_residuals():
    summary = check(edited(pumped_scheme(), "tanks", "node == 'T'", volume_m3=2.0)).summary
    assert (summary["lowest_chlorine"], summary["sources"][0]["use_kg_day"]) == (None, pytest.approx(0.0873, abs=1e-4))


def test_a_minimum_above_what_dosing_leaves_is_refused():
    with pytest.raises(InputError, match="min_chlorine"):
        check(pumped_scheme(), min_chlorine=0.6)
