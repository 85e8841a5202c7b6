"""Looped networks through the command: the published records, each checked in EPANET, and a generated grid."""

import contextlib
import csv
import io
import json
import random
import sys
import tempfile
import time
from pathlib import Path

from standpost.__main__ import main as standpost

DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "loops"
PLAIN = ("--supply-hours", 24, "--no-tanks", "--no-pumps", "--max-speed", 0, "--rules", "free", "--min-segment", 0)
EPANET_FILES = {
    "hanoi.inp": ("--catalogue", DATA / "hanoi" / "catalogue.csv", "--min-pressure", 30),
    "balerma.inp": ("--catalogue", DATA / "balerma_catalogue.csv", "--min-pressure", 20),
}
MODENA_NODES, MODENA_LINKS = 272, 317


def tables(folder):
    return [part for name in ("nodes", "pipes", "catalogue") for part in (f"--{name}", folder / f"{name}.csv")]


def measure(arguments):
    """The cost, the steps, the CPU seconds of the whole command, and what EPANET finds."""
    with tempfile.TemporaryDirectory() as out, contextlib.redirect_stdout(io.StringIO()):
        with contextlib.redirect_stderr(io.StringIO()) as said:
            started = time.process_time()
            code = standpost([*map(str, ("design", *arguments, *PLAIN, "--keep-loops", "--out", out))])
            seconds = time.process_time() - started
            verdict = "failed" if code or standpost(["verify", out]) else "passed"
        if code:
            sys.exit(said.getvalue())
        summary = json.loads((Path(out) / "summary.json").read_text("utf-8"))
    return summary["total_cost"], summary["steps"], seconds, verdict


def write_grid(folder, times, seed=1):
    """Streets on a square grid, with `times` as many nodes, links and sources as Modena, and demands like its own."""
    dice, side = random.Random(seed), round((times * MODENA_NODES) ** 0.5)
    places = [(x, y) for x in range(side) for y in range(side)]
    sources = set(dice.sample(places, 4 * times))
    nodes = [
        (f"{x}-{y}", "source", 72, "", "", dice.uniform(72, 74.5))
        if (x, y) in sources
        else (f"{x}-{y}", "village", dice.uniform(30, 40), dice.uniform(0, 3), 20, "")
        for x, y in places
    ]
    streets = [((x, y), end) for x, y in places for end in ((x + 1, y), (x, y + 1)) if max(end) < side]
    dice.shuffle(streets)
    part, joining, closing = {place: {place} for place in places}, [], []
    for one, other in streets:
        (closing if part[one] is part[other] else joining).append((one, other))
        if part[one] is not part[other]:
            small, large = sorted((part[one], part[other]), key=len)
            large |= small
            part.update(dict.fromkeys(small, large))
    laid = (joining + closing)[: times * MODENA_LINKS]
    pipes = [(n, "{}-{}".format(*a), "{}-{}".format(*b), dice.uniform(100, 350)) for n, (a, b) in enumerate(laid, 1)]
    sizes = [
        (d, 130, round(0.085 * d**1.25, 1)) for d in (100, 125, 150, 200, 250, 300, 350, 400, 450, 500, 600, 700, 800)
    ]
    for name, header, rows in (
        ("nodes", "id role elevation demand_lps min_press head", nodes),
        ("pipes", "link from_node to_node length_m", pipes),
        ("catalogue", "diam_mm roughness cost", sizes),
    ):
        with (folder / f"{name}.csv").open("w", newline="") as file:
            csv.writer(file).writerows([header.split(), *rows])


def records(only):
    print("| Network | Sizes | Cost | Best known | Difference | Steps | CPU s | Published s | EPANET |")
    print("| --- | --- | --- | --- | --- | --- | --- | --- | --- |")
    seconds = {}
    for row in csv.DictReader((DATA / "records.csv").read_text("utf-8").splitlines()):
        name, best = row["network"], float(row["best_known"])
        if not only or name in only:
            source = (DATA / name, *EPANET_FILES[name]) if name in EPANET_FILES else tables(DATA / name)
            cost, steps, seconds[name], verdict = measure([*source, *["--one-size"] * (row["sizes"] != "mixed")])
            cells = (name, row["sizes"], f"{cost:,.0f}", f"{best:,.0f}", f"{cost / best - 1:+.3%}", f"{steps:,}")
            print("|", " | ".join((*cells, f"{seconds[name]:.1f}", row["published_seconds"], verdict)), "|", flush=True)
    return seconds


def main(only=()):
    seconds = records(only) if DATA.is_dir() else {}
    print("\n| Generated grid | Cost | Steps | CPU s | Times Modena's, or else the first | EPANET |")
    print("| --- | --- | --- | --- | --- | --- |")
    base = seconds.get("modena")
    for times in (1, 10)[bool(base) :] if not only or "grid" in only else ():
        with tempfile.TemporaryDirectory() as folder:
            write_grid(Path(folder), times)
            cost, steps, taken, verdict = measure(tables(Path(folder)))
        base = base or taken
        cells = (f"{times * MODENA_LINKS:,} links", f"{cost:,.0f}", f"{steps:,}", f"{taken:.1f}", f"{taken / base:.1f}")
        print("|", " | ".join((*cells, verdict)), "|")


if __name__ == "__main__":
    main(sys.argv[1:])
