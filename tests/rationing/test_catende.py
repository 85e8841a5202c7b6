"""The Catende system, against the figures of Fraga et al."""

import csv

import pytest
from cli import run, summary
from rationing_simulation import layer, play, played
from shared_data import DATA, ROOT, needs_data

EXAMPLE = ROOT / "examples" / "catende" / "sites.csv"


def catende(**changes):
    with EXAMPLE.open(encoding="utf-8") as file:
        return [{**row, **changes.get(row["id"], {})} for row in csv.DictReader(file)]


@needs_data
def test_the_example_has_the_reference_data():
    with (DATA / "catende.csv").open(encoding="utf-8") as file:
        for theirs, ours in zip(csv.DictReader(file), catende(), strict=True):
            assert all(ours[field] == theirs[field] for field in ("id", "fed_by", "capacity", "households", "max_rate"))


@pytest.mark.parametrize(
    ("days", "shifts", "changes", "delivered", "worst"),
    [
        (1, 1, {}, 6912, 0.924811),
        (1, 3, {}, 6912, 0.924811),
        (7, 3, {}, 48384, 0.924811),
        (2, 3, {"Z1": {"max_rate": 130}}, 12715.56, 0.736513),
        (2, 3, {"R5": {"min_rate": 5}}, 13824, 0.924811),
        (7, 3, {"R5": {"min_rate": 5}}, 48384, 0.924811),
    ],
)
def test_the_published_cases(tmp_path, days, shifts, changes, delivered, worst):
    written = played(tmp_path, catende(**changes), days, shifts)
    assert written["status"] == "optimal"
    assert written["delivered_m3"] == pytest.approx(delivered, abs=0.01)
    assert written["worst_share"] == pytest.approx(worst, abs=1e-5)


def test_the_file_as_it_is_gives_the_papers_rates_with_every_valve_open(tmp_path):
    done = run("ration", "--sites", EXAMPLE, "--days", 1, "--shifts", 3, "--solver", "highs", "--out", tmp_path)
    assert done.code == 0, done.err
    play(tmp_path, catende())
    zones = {zone["id"]: zone for zone in layer(tmp_path, "zones")}
    assert [zone["litres"] for zone in zones.values()] == pytest.approx([184.96] * 6, abs=0.005)
    assert (zones["Z1"]["rate"], zones["Z6"]["rate"]) == pytest.approx((163.23607, 4.05761), abs=1e-4)
    assert {(zone["limit"], zone["limit_at"]) for zone in zones.values()} == {("max_rate", "R1")}
    assert all(row["open"] for row in layer(tmp_path, "schedule"))
    plant = [row["stock_m3"] for row in layer(tmp_path, "tank_levels") if row["id"] == "WTP"]
    assert plant[-1] == pytest.approx(8812.8 - 6912)
    assert summary(tmp_path)["share_spread"] == 0


def test_only_the_throttled_zone_is_short(tmp_path):
    short = played(tmp_path, catende(Z1={"max_rate": 130}), 2, 3)["short_zones"]
    assert {zone: (why["limit"], why["at"]) for zone, why in short.items()} == {"Z1": ("max_rate", "Z1")}
