"""Plays a written schedule shift by shift. It shares no code with the solver, and knows only the users' tables."""

import csv
import math
import sqlite3
from contextlib import closing
from datetime import datetime, timedelta

from cli import run, summary

SLACK = 1e-4


def write_table(path, rows):
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(field for row in rows for field in row)))
        writer.writeheader()
        writer.writerows(rows)
    return path


def layer(folder, name):
    with closing(sqlite3.connect(folder / "result.gpkg")) as database:
        database.row_factory = sqlite3.Row
        return [dict(row) for row in database.execute(f"SELECT * FROM {name}")]


def ration(folder, sites, days, shifts, *options, supply=()):
    """Runs the command on these rows, writing to `folder`/out."""
    if supply:
        rows = [{"day": day, "supply": volume} for day, volume in enumerate(supply, 1)]
        options += ("--supply", write_table(folder / "supply.csv", rows))
    table = write_table(folder / "sites.csv", sites)
    return run("ration", "--sites", table, "--days", days, "--shifts", shifts, "--out", folder / "out", *options)


def played(folder, sites, days, shifts, *options, supply=()):
    """The summary of a run whose schedule has been played."""
    done = ration(folder, sites, days, shifts, *options, supply=supply)
    assert done.code == 0, done.err
    return play(folder / "out", sites, supply)


def number(site, field, blank=0.0):
    return blank if site.get(field) in (None, "") else float(site[field])


def demand(site):
    return number(site, "demand", number(site, "households") * 3.9 * 0.2)


def play(folder, sites, supply=()):
    written = summary(folder)
    days, shifts, repeat = (written["settings"][name] for name in ("days", "shifts", "repeat"))
    rows = {site["id"]: [] for site in sites}
    for row in layer(folder, "schedule") + layer(folder, "tank_levels"):
        rows[row["id"]].append(row)
    used = {}
    for site in sites:
        own = rows[site["id"]]
        assert [(row["day"], row["shift"]) for row in own] == [
            (d + 1, s + 1) for d in range(days) for s in range(shifts)
        ]
        _check_valve(site, own, 24 / shifts, supply, repeat)
        fed = [rows[other["id"]] for other in sites if other.get("fed_by") == site["id"]]
        stock = _play_stock(site, own, fed)
        assert not repeat or abs(stock - number(site, "initial")) <= SLACK, f"{site['id']} does not repeat"
        if site["kind"] == "zone":
            used[site["id"]] = _play_zone(site, own, shifts, repeat)
    _check_turns(folder, rows, datetime.fromisoformat(written["settings"]["start"]), 24 / shifts)
    shares = [used[site["id"]] / demand(site) / days for site in sites if demand(site)]
    assert abs(sum(used.values()) - written["delivered_m3"]) <= 0.01
    assert abs(min(shares) - written["worst_share"]) <= 1e-5
    assert abs(max(shares) - min(shares) - written["share_spread"]) <= 1e-5
    assert written["delivered_m3"] <= written["bound"] + SLACK
    for zone in layer(folder, "zones"):
        assert abs(zone["used_m3"] - used[zone["id"]]) <= 0.01
        assert bool(zone["reason"]) == (zone["share"] < 1 - 1e-5), "a zone that falls short needs its reason"
    return written


def _volume(row):
    return row["rate"] * row["hours"]


def _play_stock(site, own, fed):
    stock = number(site, "initial")
    for shift, row in enumerate(own):
        stock += _volume(row) - row.get("used_m3", 0) - sum(_volume(rows[shift]) for rows in fed)
        assert -SLACK <= stock <= number(site, "capacity") + SLACK, f"{site['id']} holds {stock} after shift {shift}"
        assert abs(stock - row["stock_m3"]) <= SLACK
        assert stock >= min(number(site, "min_stock"), number(site, "initial")) - SLACK
    assert stock >= number(site, "min_stock") - SLACK
    return stock


def _play_zone(site, own, shifts, repeat):
    """What the households use if they take water as soon as they can, and keep their reserve where it repeats."""
    stock, used = number(site, "initial"), 0.0
    assert min(row["used_m3"] for row in own) >= number(site, "min_share") * demand(site) / shifts - SLACK
    for first in range(0, len(own), shifts):
        day = own[first : first + shifts]
        assert sum(row["used_m3"] for row in day) <= demand(site) + SLACK
        stock += sum(map(_volume, day))
        taken = min(stock, demand(site))
        stock, used = stock - taken, used + taken
    used = min(used, sum(map(_volume, own))) if repeat else used
    assert used >= number(site, "min_share") * demand(site) * len(own) / shifts - SLACK
    return used


def _listed(site, field):
    return [int(word) for word in str(site.get(field) or "").split()]


def _check_valve(site, own, hours, supply, repeat):
    timed, running = number(site, "open_rate"), [row for row in own if row["open"]]
    for shift, row in enumerate(own):
        assert bool(row["open"]) == (row["hours"] > 0)
        assert abs(_volume(row) - row["inflow_m3"]) <= SLACK
        assert row["delay"] + row["hours"] <= hours + SLACK
        assert not (row["open"] and row["shift"] in _listed(site, "shut"))
        if row["shift"] in _listed(site, "unattended") and (shift or repeat):
            assert not row["open"] if timed else abs(row["rate"] - own[shift - 1]["rate"]) <= SLACK
        if supply and not site.get("fed_by"):
            assert row["rate"] <= supply[row["day"] - 1] / 24 + SLACK
    for row in running:
        assert number(site, "min_rate") - SLACK <= row["rate"] <= number(site, "max_rate", math.inf) + SLACK
        assert timed or abs(row["hours"] - hours) <= SLACK
        assert not site.get("fed_by") or abs(row["rate"] - (timed or running[0]["rate"])) <= SLACK
    dry = 0.0
    for row in own * (2 if repeat else 1) if demand(site) else ():
        dry += row["delay"] if row["open"] else hours
        assert dry <= number(site, "max_dry", math.inf) + SLACK, f"{site['id']} is dry for {dry} h"
        dry = hours - row["delay"] - row["hours"] if row["open"] else dry


def _check_turns(folder, rows, start, hours):
    """An operator who follows the list of turns passes the same water, but for their rounding to the minute."""
    turns = layer(folder, "turns")
    for site, own in rows.items():
        mine = [turn for turn in turns if turn["id"] == site]
        times = [datetime.fromisoformat(turn["time"].rstrip("Z")) for turn in mine]
        assert times[0] == start
        ends = [*times[1:], start + timedelta(hours=hours * len(own))]
        volume = sum(turn["rate"] * (end - time).total_seconds() / 3600 for turn, time, end in zip(mine, times, ends))
        assert abs(volume - sum(map(_volume, own))) <= sum(turn["rate"] for turn in mine) / 60 + 0.01
