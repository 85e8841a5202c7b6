import math
import shutil
import subprocess
from dataclasses import replace

import geopandas as gpd
import openpyxl
import pandas as pd
import pytest
from forests import BOX, TWO_TREES, designed
from practical_design import CAPITAL, practical_design
from shapely import LineString
from small_design import TOTAL, small_design
from tenders import items, tender_of, workbook

from standpost import api
from standpost.formats.design.tree import DesignTree
from standpost.reports.design.quantities import standpost_items
from standpost.solver.bill_settings import BillSettings
from standpost.solver.messages import InputError


def lines(*paths):
    shapes = [LineString([(500_000 + x, 2_000_000 + y) for x, y in path]) for path in paths]
    return gpd.GeoDataFrame(geometry=shapes, crs=32643).to_crs(4326)


# One road is followed, one joins from the side, and one crosses in two halves. One river passes both pipes of the hill.
ROADS = lines([(0, 0), (4000, 0)], [(900, 0), (900, 300)], [(2500, -90), (2500, 0)], [(2500, 0), (2520, 90)])
RIVERS = lines([(3900, 100), (4100, 100)], [(4200, -600), (4200, -400)])


@pytest.fixture(scope="module")
def result():
    return tender_of(practical_design(), inputs={"roads": ROADS, "rivers": RIVERS}, tax=18)[0]


def test_the_quantities_match_a_take_off_by_hand(result):
    """Trenches are 0.45 m wide, and the pipe back from the hill adds 0.213 m. Valves stand at 0, 1,133 and 2,267 m,
    after the sump, and after the tank. The main turns at the tee and half way to B.
    """
    area = 0.45 * 5200 + 0.213 * 200
    dug = 0.45 * (2800 * 1.11 + 1400 * 1.09 + 1000 * 1.05) + 0.213 * 200 * 1.063
    pipe = math.pi / 4 * (2800 * 0.11**2 + 1400 * 0.09**2 + 200 * 0.063**2 + 1000 * 0.05**2)
    assert {words: quantity for words, (quantity, _) in items(result).items()} == {
        "Excavate trenches, for 0.9 m of cover (in the rate for laying)": round(dug, 1),
        "Extra for rock (provisional)": round(dug / 10, 1),
        "Bed and surround the pipe (in the rate for laying)": round(dug - 0.8 * area - pipe, 1),
        "Backfill and compact (in the rate for laying)": round(0.8 * area, 1),
        "Supply PE 50 mm, rated 120 m of head, in coils of 100 m": 11,
        "Supply PE 63 mm, rated 120 m of head, in coils of 100 m": 3,
        "Supply PE 90 mm, rated 60 m of head, in coils of 100 m": 15,
        "Supply PE 110 mm, rated 60 m of head, in coils of 100 m": 29,
        **{f"Lay, joint and test pipe, {size} mm": m for size, m in ((50, 1000), (63, 200), (90, 1400), (110, 2800))},
        "Extra for difficult ground, as across country": 1,
        "Bend of 90°, 50 mm": 1,
        "Bend of 90°, 110 mm": 1,
        "Equal tee, 63 mm": 1,
        "Reducer, 63 × 50 mm": 1,
        "Reducer, 110 × 90 mm": 1,
        "Road crossing, 90 mm": 1,
        "River crossing, 50 mm": 1,
        "River crossing, 110 mm": 1,
        **{f"Isolating valve, {size} mm": count for size, count in ((63, 1), (90, 1), (110, 3))},
        "Air valve with its tee, on a main, 50 mm": 1,
        "Pressure-reducing valve, 50 mm": 1,
        "Chamber for a valve or meter": 12,
        "Thrust block at a bend or tee, 110 mm": 1,
        **{f"Bulk meter, {size} mm": count for size, count in ((50, 1), (63, 1), (110, 3))},
        "Tank at Hill above =1+1: 175 m³, on the ground": 1,
        "Sump, 28.8 m³": 1,
        "Pump at U: 8 l/s at 40 m, 4 kW motor; 1 duty, 1 standby": 2,
        "Pumping station, without its pumps": 1,
    }
    assert result.summary["capital_cost"] == pytest.approx(CAPITAL)


@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed")
def test_libreoffice_works_out_our_totals_and_a_bidders(result, tmp_path):
    """openpyxl drops the stored results. The bidder fills in our rates."""
    priced, bid = workbook(result), workbook(result, "bill_without_rates.xlsx")
    for ours, theirs in zip(priced["Bill"]["E"][3:], bid["Bill"]["E"][3:]):
        theirs.value = ours.value
    priced.save(tmp_path / "priced.xlsx")
    bid.save(tmp_path / "bid.xlsx")
    command = ["soffice", f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}", "--headless", "--convert-to"]
    subprocess.run([*command, "xlsx", "--outdir", tmp_path / "out", *tmp_path.glob("*.xlsx")], check=True, timeout=240)

    def totals(book):
        return {row[1]: row[3] for row in book["Summary"].values if isinstance(row[3], (int, float))}

    theirs, bidder = (
        totals(openpyxl.load_workbook(tmp_path / "out" / n, data_only=True)) for n in ("priced.xlsx", "bid.xlsx")
    )
    assert theirs == pytest.approx(totals(workbook(result, data_only=True)))
    assert theirs["Total"] == pytest.approx(result.summary["bill_total"]) == bidder["Total"]
    assert theirs["Total"] == pytest.approx(theirs["Works"] * 1.1 * 1.18)
    assert theirs["Difference between the bill and the design"] == pytest.approx(theirs["Total"] - CAPITAL)


def test_the_bidders_copy_holds_no_price(result):
    book = workbook(result, "bill_without_rates.xlsx", data_only=True)
    assert not any(any(row[4:]) for row in book["Bill"].iter_rows(min_row=4, values_only=True))
    assert not any(row[3] for row in book["Summary"].iter_rows(min_row=5, values_only=True))
    assert "capital" not in str([list(sheet.values) for sheet in book]).lower()


def test_the_laying_cost_is_counted_once(result):
    assert items(result)["Lay, joint and test pipe, 110 mm"] == (2800, 10)
    assert items(result)["Supply PE 110 mm, rated 60 m of head, in coils of 100 m"] == (29, 200 * 100)
    assert result.summary["sections"]["Earthworks"] == pytest.approx(260.3 * 900)
    apart = items(tender_of(practical_design(), laying_covers_trench=False)[0])
    assert apart["Excavate trenches, for 0.9 m of cover"] == (2603.1, 220)


def test_with_every_price_doubled_the_bill_is_twice_as_much():
    design, once = practical_design(), tender_of(practical_design())[0]
    for frame in design.layers.values():
        frame[list({"cost", "capital"} & set(frame))] *= 2
    prices = {name: 2 * getattr(design.settings, name) for name in ("laying_cost", "change_cost", "station_cost")}
    rates = {item.name: 2 * item.default for item in BillSettings.declared() if item.money}
    twice, warnings = tender_of(replace(design, settings=replace(design.settings, **prices)), **rates)
    assert twice.summary["bill_total"] == pytest.approx(2 * once.summary["bill_total"]) and "built in" not in warnings


def test_without_its_settings_the_pipes_tell_the_laying_cost_and_the_rules(result):
    found, warnings = tender_of(practical_design(), known=False, inputs={"roads": ROADS, "rivers": RIVERS}, tax=18)
    assert found.summary["bill_total"] == pytest.approx(result.summary["bill_total"]) and "not known" in warnings


def test_a_free_design_with_old_pipe():
    """Link 4 is an old pipe with a new one beside it, and a valve that the user gave."""
    found, warnings = tender_of(small_design())
    listed = items(found)
    assert listed["Lay, joint and test pipe, 63 mm"][0] == 1000 and listed["Reducer, 160 × 110 mm"] == (1, 1920)
    assert listed["Supply PE 160 mm, rated 60 m of head, in lengths of 6 m"][0] == 68
    assert listed["Pressure-reducing valve in a main, 63 mm"][0] == 1
    assert listed["Road crossing (not counted: rate only)"][0] == 0 and "No roads were given" in warnings
    assert found.summary["capital_cost"] == pytest.approx(TOTAL - 60_000) and "edited" not in warnings


def test_edits_are_named_and_missing_parts_are_refused():
    design = practical_design()
    design.layers["pipes"].loc[0, "diam_mm"] = 90
    design.layers["pipes"].loc[2, "length_m"] = 700
    warnings = tender_of(design, without=["valves"])[1]
    assert "as if they were edited: PE 90" in warnings and "chainages follow: 3." in warnings
    assert "'Valves' was not given" in warnings
    for layer, place in (("tanks", "H"), ("pumps", "3")):
        with pytest.raises(InputError, match=f"{layer.title()}' at: {place}"):
            tender_of(practical_design(), without=[layer])
    design.layers["pipes"] = design.layers["pipes"].drop(1)
    with pytest.raises(InputError, match="no pipe leads from a source to B"):
        tender_of(design)
    design.layers["pipes"].loc[0, "diam_mm"] = None
    with pytest.raises(InputError, match="field 'diam_mm'"):
        tender_of(design)


def test_a_river_with_no_geometry_is_not_lost_in_silence():
    rivers = RIVERS.set_geometry([None, RIVERS.geometry[1]], crs=RIVERS.crs)
    found, warnings = tender_of(practical_design(), inputs={"rivers": rivers})
    assert "1 feature has no geometry" in warnings and items(found)["River crossing, 50 mm"][0] == 1


def test_a_second_source_and_a_link_that_closes_a_loop():
    """A copy of the scheme is a second tree. Link 7, of 90 mm, joins K to B."""
    design = practical_design()
    one = items(tender_of(design)[0])
    ids = ("id", "link", "node", "from_node", "to_node", "tank", "site_for")
    for name in ("nodes", "pipes", "tanks", "pumps", "valves", "fittings"):
        frame = design.layers[name]
        other = frame.assign(**{f: frame[f].where(frame[f] == "", frame[f] + "'") for f in ids if f in frame})
        design.layers[name] = pd.concat([frame, other.set_geometry(other.translate(0, 900))], ignore_index=True)
    two = tender_of(design)[0]
    assert two.summary["capital_cost"] == pytest.approx(2 * CAPITAL)
    assert all(items(two)[words][0] == 2 * one[words][0] for words in one if words.startswith(("Isol", "Bulk", "Lay")))

    design = practical_design()
    nodes, pipes = design.layers["nodes"], design.layers["pipes"]
    nodes["low_press"] = nodes["static"] = nodes["pressure"]
    line = LineString(nodes.geometry[[1, 6]].tolist())
    closing = pipes[1:2].assign(link="7", to_node="B", geometry=line, length_m=line.length)
    design.layers["pipes"] = pd.concat([pipes, closing], ignore_index=True)
    looped = tender_of(design)[0]
    assert looped.summary["length_m"] == pytest.approx(5400 + line.length)
    # At A, and at each end of link 7.
    assert sum(count for words, (count, _) in items(looped).items() if words.startswith("Equal tee")) == 3


def test_standposts_are_billed_by_their_taps():
    design = practical_design()
    nodes = design.layers["nodes"]
    posts = pd.DataFrame({"role": "standpost", "taps": [2, 1, 2, 2], "built": [None, None, None, 1]}, nodes.index[-4:])
    design.layers["nodes"] = nodes.assign(role=posts["role"].combine_first(nodes["role"]), **posts[["taps", "built"]])
    design = replace(design, settings=replace(design.settings, standpost_cost=100, tap_cost=400))
    found = [(item.description, item.quantity, item.rate) for item in standpost_items(DesignTree(design))]
    assert found == [("Standpost with 1 tap", 1, 500), ("Standpost with 2 taps", 2, 900)]


@pytest.mark.parametrize("network", [TWO_TREES, BOX], ids=["spring and borehole", "springs and their box"])
def test_a_design_with_several_sources(network, tmp_path):
    design = designed(*network, rules="free", power="solar")
    design.save(tmp_path)
    found = api.tender(tmp_path, drawing_scale=25000)
    assert found.summary["capital_cost"] == pytest.approx(design.summary["capital_cost"])
    assert found.summary["length_m"] == pytest.approx(sum(length for *_, length in network[1]))
    assert not any("edited" in str(warning) for warning in found.warnings)
