"""Designs whose heads are worked out here, from the rules alone, to test what reads designs."""

import math
import random

import geopandas as gpd
import pandas as pd
from shapely import LineString, Point

from standpost.formats.design.tables import DesignTables
from standpost.solver.network.settings import DesignSettings


def site(name, parent, ground, demand=0.0, **more):
    """`more`: tank (its height), breaks, secondary, pump, drop, pipes [(length, bore)], parallel (bore), label."""
    return {"id": name, "parent": parent, "ground": ground, "demand": demand, "pipes": [(1000.0, 80.0)], **more}


def hill_scheme(**settings):
    """One of everything: a break tank with a booster, tanks with and without branches, a valve and a doubled pipe."""
    return drawn(
        300.0,
        [
            site("ridge", "S", 280.0, breaks=True, pipes=[(600.0, 110.0), (400.0, 90.0)]),
            site("A", "ridge", 220.0, 1.0, tank=10.0, breaks=True),
            site("B", "A", 200.0, 0.5, secondary=True, breaks=True, pipes=[(800.0, 63.0)]),
            site("C", "B", 160.0, 0.2, secondary=True, drop=5.0, pipes=[(500.0, 32.0)]),
            site("D", "A", 240.0, 0.8, tank=8.0, pump=50.0, pipes=[(1200.0, 40.0)], parallel=32.0),
            site("end", "ridge", 250.0, pipes=[(100.0, 20.0)]),
        ],
        **settings,
    )


def random_scheme(seed, size):
    """Falls all the way, through many break tanks, with flows down to 0.01 l/s."""
    chance = random.Random(seed)
    sites = [site("0", "S", 2950.0, pipes=[(200.0, None)])]
    for number in range(1, size):
        parent = sites[max(0, number - 1 - int(chance.expovariate(0.4)))]
        secondary = parent.get("secondary") or ("tank" in parent and chance.random() < 0.2)
        more = {"secondary": secondary, "breaks": chance.random() < 0.15}
        demand = 10 ** chance.uniform(-2.2, 0) if chance.random() < 0.15 or number == size - 1 else 0.0
        if demand and not secondary:
            more["tank"] = chance.choice([0.0, 7.0])
        if chance.random() < 0.04:
            more["pump"] = chance.uniform(5, 80)
        if chance.random() < 0.02:
            more["drop"] = 2.0
        pipes = [(chance.uniform(0.5, 150), None) for _ in range(chance.choice([1, 1, 2]))]
        sites.append(site(str(number), parent["id"], parent["ground"] - 25, demand, pipes=pipes, **more))
    return drawn(3000.0, sites, min_pressure=0.0)


def _draws(sites, settings):
    """Sets each site's design flow, and the demand on its tank."""
    by_id = {each["id"]: each for each in sites}
    for each in sites:
        each.update(below=each["demand"], served=each["demand"])
    for each in reversed(sites):
        hours = settings.secondary_hours / settings.peak_factor if each.get("secondary") else settings.supply_hours
        each["flow"] = each["below"] * 24 / hours
        if each["parent"] in by_id:
            by_id[each["parent"]]["below"] += each["below"]
            by_id[each["parent"]]["served"] += each["below"] if each.get("secondary") else 0.0


def _lay(each, head, start, end, settings):
    """The rows of the link into a site."""
    rows, total, done = [], sum(length for length, _ in each["pipes"]), 0.0
    line = LineString([start, ((start[0] + end[0]) / 2, end[1]), end])
    for number, (length, bore) in enumerate(each["pipes"], 1):
        bore = bore or max(16.0, round(40 * math.sqrt(each["flow"])))
        share = 1 / (1 + (each.get("parallel", 0.0) / bore) ** (4.87 / 1.852))
        loss = 10.68 * (share * each["flow"] / 140e3) ** 1.852 / (bore / 1e3) ** 4.87 * length
        loss *= 1 + settings.fittings_loss / 100
        ends = [line.interpolate(at / total, normalized=True) for at in (done, done + length)]
        laid = [("new", bore, 1.0)]
        if "parallel" in each:
            laid = [("existing", bore, share), ("parallel", each["parallel"], 1 - share)]
        for status, size, part in laid:
            rows.append(
                {
                    "link": f"to-{each['id']}",
                    "segment": number,
                    "from_node": each["parent"],
                    "to_node": each["id"],
                    "network": "secondary" if each.get("secondary") else "primary",
                    "status": status,
                    "length_m": length,
                    "material": "",
                    "diam_mm": size,
                    "bore_mm": size,
                    "roughness": 140.0,
                    "rating_m": math.nan,
                    "flow_lps": each["flow"] * part,
                    "speed_ms": each["flow"] * part * 4e3 / math.pi / size**2,
                    "head_in": head,
                    "head_out": head - loss,
                    "geometry": line if len(each["pipes"]) == 1 else LineString(ends),
                }
            )
        head, done = head - loss, done + length
    return rows


def drawn(source_level, sites, **values):
    settings = DesignSettings(**{"rules": "free", **values})
    _draws(sites, settings)
    known = {"S": {"id": "S", "ground": source_level, "head": source_level, "demand": 0.0, "xy": (0.0, 0.0)}}
    rows = {"pipes": [], "tanks": [], "pumps": [], "valves": []}
    for number, each in enumerate(sites):
        parent = known[each["parent"]]
        known[each["id"]] = each
        each["xy"] = (parent["xy"][0] + 500.0, 100.0 * number)
        if bool(each.get("secondary")) != bool(parent.get("secondary")):
            head = parent["ground"] + parent["tank"]
        else:
            head = parent["ground"] if parent.get("breaks") else parent["head"]
        link, here, there = f"to-{each['id']}", Point(each["xy"]), Point(parent["xy"])
        if "pump" in each and each["flow"]:
            head += each["pump"]
            rows["pumps"].append({"link": link, "flow_lps": each["flow"], "head_m": each["pump"], "geometry": there})
        if "drop" in each:
            head -= each["drop"]
            rows["valves"].append({"link": link, "drop_m": each["drop"], "geometry": there})
        rows["pipes"] += _lay(each, head, parent["xy"], each["xy"], settings)
        each["head"] = rows["pipes"][-1]["head_out"]
        tank = {"node": each["id"], "kind": "break", "volume_m3": math.nan, "height_m": 0.0, "geometry": here}
        if "tank" in each:
            volume = settings.capacity_factor * 86.4 * each["served"]
            rows["tanks"].append({**tank, "kind": "storage", "volume_m3": volume, "height_m": each["tank"]})
        if each.get("breaks"):
            rows["tanks"].append(tank)
    rows["nodes"] = [
        {
            "id": each["id"],
            "name": each.get("label", ""),
            "role": "source" if each["id"] == "S" else "village" if each["demand"] else "junction",
            "elevation": each["ground"],
            "demand_lps": each["demand"],
            "min_press": math.nan,
            "tank": each["id"] if "tank" in each else "",
            "head": each["head"],
            "geometry": Point(each["xy"]),
        }
        for each in known.values()
    ]
    layers = {name: gpd.GeoDataFrame(found) if found else pd.DataFrame() for name, found in rows.items()}
    return DesignTables("Hills", layers, settings)
