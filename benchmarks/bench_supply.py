"""Supply planning: Holmberg's published optima, and a generated city against the Kaduna paper's plain formulation."""

from __future__ import annotations

import csv
import os
import sys
import time
from pathlib import Path

import pulp
from supply_city import city

from standpost.formats.table_reader import read_table
from standpost.solver.milp.interface import Outcome, solve
from standpost.solver.milp.settings import SolverSettings
from standpost.solver.monitor import Monitor
from standpost.solver.supply.problem import Problem

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from shared_data import DATA, ROOT
from supply_cases import Planned, holmberg, problem_of
from supply_reference import Case, disagreements

SECONDS = 120.0


def plain(problem: Problem, seconds: float) -> Outcome:
    """Formulation (P) of Abdullahi et al., constraints 1 to 4, 7 and 8, with nothing added."""
    sites, links, periods = problem.sites, problem.links, range(len(problem.periods))
    lp, costs = pulp.LpProblem("plain"), []
    facilities = [site for site in range(len(sites)) if sites.kind[site] != "zone"]
    is_open = {(i, t): lp.add_variable(f"y{i}_{t}", cat=pulp.LpBinary) for i in facilities for t in periods}
    for t in periods:
        flow, chosen = {}, {}
        for link, end in enumerate(links.end):
            if sites.kind[end] == "zone":
                chosen[link] = lp.add_variable(f"x{link}_{t}", cat=pulp.LpBinary)
                flow[link] = chosen[link] * float(sites.demand[end, t])
            else:
                flow[link] = lp.add_variable(f"w{link}_{t}", 0)
            costs.append(flow[link] * float(links.unit_cost[link, t]))
        for site, kind in enumerate(sites.kind):
            if kind == "zone":
                lp += pulp.lpSum(chosen[link] for link in problem.into[site]) == 1
                continue
            sent, received = (pulp.lpSum(flow[link] for link in side[site]) for side in (problem.out_of, problem.into))
            capacity = is_open[site, t] * float(sites.capacity[site, t])
            lp += sent <= capacity
            if kind == "reservoir":
                lp += received == sent
                lp += received <= capacity
            if t:
                change = is_open[site, t] - is_open[site, t - 1]
                lp += change >= 0 if sites.status[site] == "candidate" else change <= 0
            costs.append(is_open[site, t] * float(sites.fixed_cost[site, t]))
    lp.setObjective(pulp.lpSum(costs))
    return solve(lp, SolverSettings(time_limit=seconds), Monitor())


def published_optima() -> None:
    folder = DATA / "facility_location"
    if not folder.is_dir():
        print(
            "Holmberg's instances are left out, as the reference data is absent (docs/developers/reference-data.md).\n"
        )
        return
    print("| Instance | Published | As fixed_cost | As unit_cost |\n| --- | ---: | --- | --- |")
    for row in csv.DictReader((folder / "optima.csv").read_text().splitlines()):
        found = (
            Planned(**holmberg(folder / row["file"], way), time_limit=SECONDS).summary
            for way in ("fixed_cost", "unit_cost")
        )
        cells = (
            f"{solution['total_cost']:.0f}, {solution['status']}, {solution['solve_seconds']:.1f} s"
            for solution in found
        )
        print(f"| {row['file']} | {row['optimum']} | {' | '.join(cells)} |", flush=True)
    print()


def large_city() -> None:
    def row(zones: int, method: str, cost: float | None, bound: float, began: float) -> float:
        above = cost / bound - 1 if cost else float("inf")
        found = f"{cost:,.0f} | {bound:,.0f} | {above:.2%}" if cost else f"no plan | {bound:,.0f} | "
        print(f"| {zones} | {method} | {found} | {time.monotonic() - began:.0f} |", flush=True)
        return above

    print("| Zones | Method | Cost | Bound | Above the bound | Seconds |\n| ---: | --- | ---: | ---: | ---: | ---: |")
    began, solution = time.monotonic(), Planned(**city(200), time_limit=SECONDS)
    bound = solution.summary["bound"]
    ours = row(200, "Standpost, audited", solution.cost, bound, began)
    began, outcome = time.monotonic(), plain(problem_of(**city(200)), SECONDS)
    theirs = row(200, "Plain formulation", outcome.objective, bound, began)
    began, solution = time.monotonic(), Planned(**city(2000), time_limit=SECONDS / 2)
    row(2000, "Standpost, audited", solution.cost, solution.summary["bound"], began)
    closer = f"is {theirs / ours:.0f} times closer to the bound" if outcome.objective else "alone finds a plan"
    print(f"\n30 reservoirs, 8 links a zone, 12 periods, CBC. At 200 zones Standpost {closer}.")


def second_model(seeds: int = 6) -> None:
    print("\n| Rule | Cases | Differ from the second model |\n| --- | ---: | ---: |")
    for rule, scenarios, share in (
        ("Fairest of the cheapest", 1, False),
        ("Cheapest of the fairest", 1, True),
        ("Scenarios, the mean plan and building nothing", 2, False),
        ("Scenarios with shared shortage", 2, True),
    ):
        cases = [Case(100 + seed, scenarios, single=seed % 2 == 1, rate=8 * (seed % 3 == 2)) for seed in range(seeds)]
        wrong = [disagreements(case, Planned(**case.tables(), share_shortage=share), share) for case in cases]
        print(f"| {rule} | {len(cases)} | {sum(map(bool, wrong))} |", flush=True)


def dry_years() -> None:
    tables = {path.stem: read_table(path) for path in (ROOT / "examples/urmia").glob("*.csv")}
    print("\n| Urmia, ten scenarios | Expected cost | Bound | Gap | Worst shortage | CPU seconds |")
    print("| --- | ---: | ---: | ---: | ---: | ---: |")
    for name, share in (("Penalty of 2", False), ("Shared shortage", True)):
        began = sum(os.times()[:4])
        found = Planned(**tables, leak_cost=0.25, good_enough=0.5, shortage_cost=2, share_shortage=share).summary
        figures = f"{found['total_cost']:,.0f} | {found['bound']:,.0f} | {found['gap']:.2%}"
        print(
            f"| {name} | {figures} | {found['worst_short_pct']:.0f}% | {sum(os.times()[:4]) - began:.0f} |", flush=True
        )


def main() -> None:
    published_optima()
    large_city()
    second_model()
    dry_years()
