"""Rationing: Catende against a plain big-M model on the same CBC, and how the time grows with the zones."""

from __future__ import annotations

import time
from pathlib import Path

import pulp
from drought_towns import town

from standpost.formats.rationing.sites import read_system
from standpost.formats.table_reader import read_table
from standpost.solver.milp.interface import solve
from standpost.solver.milp.settings import SolverSettings
from standpost.solver.monitor import Monitor
from standpost.solver.rationing.settings import RationSettings
from standpost.solver.rationing.solve import Solution, solve_rationing
from standpost.solver.rationing.system import System

CATENDE = Path(__file__).resolve().parents[2] / "shared" / "data" / "catende.csv"
CAP = 120.0
SEEDS = range(5)


def timed(system: System) -> tuple[Solution, float]:
    began = time.perf_counter()
    solution = solve_rationing(system, SolverSettings(time_limit=60), Monitor())
    return solution, time.perf_counter() - began


def big_m_model(system: System) -> tuple[pulp.LpProblem, pulp.LpAffineExpression, pulp.LpVariable]:
    """A binary for each valve and shift, and a balance for each site and shift. M is the maximum rate of all."""
    problem, shifts = pulp.LpProblem("big_m", pulp.LpMaximize), range(system.length)
    big = max(site.max_rate for site in system.sites if site.max_rate < float("inf")) * system.hours
    worst, used = problem.add_variable("worst", 0, 1), []
    flows = [[problem.add_variable(f"flow_{i}_{t}", 0) for t in shifts] for i in range(len(system.sites))]
    for i, site in enumerate(system.sites):
        rate = problem.add_variable(f"rate_{i}", site.min_rate * system.hours, min(site.max_rate * system.hours, big))
        uses = [problem.add_variable(f"use_{i}_{t}", 0, site.demand) for t in shifts]
        before = site.initial
        for t, flow in enumerate(flows[i]):
            problem += flow <= rate
            if site.feeder is not None:
                is_open = problem.add_variable(f"open_{i}_{t}", 0, 1, cat="Integer")
                problem += flow <= big * is_open
                problem += flow >= rate - big * (1 - is_open)
            stock = problem.add_variable(f"stock_{i}_{t}", 0, site.capacity)
            problem += stock == before + flow - uses[t] - pulp.lpSum(flows[child][t] for child in system.children[i])
            before = stock
        for first in shifts[:: system.shifts]:
            problem += pulp.lpSum(uses[first : first + system.shifts]) <= site.demand
        problem += pulp.lpSum(uses) >= site.demand * system.days * worst
        used += uses
    return problem, pulp.lpSum(used), worst


def big_m_row(system: System) -> tuple[str, float]:
    """The most water and then the best worst share, which is less than Standpost settles."""
    began = time.perf_counter()
    problem, delivered, worst = big_m_model(system)
    cells, status = ["none found", ""], "unknown"
    for objective in (delivered, 1.0 * worst):
        problem.setObjective(objective)
        left = CAP - (time.perf_counter() - began)
        outcome = solve(problem, SolverSettings(), Monitor(), time_limit=left, warm_start=status == "optimal")
        status = outcome.status
        if outcome.objective is not None:
            cells = [f"{delivered.value():,.2f}", f"{worst.value():.6f}"]
        if status != "optimal":
            break
        problem += objective >= outcome.objective * (1 - 1e-9)
    return " | ".join([*cells, "optimal" if status == "optimal" else "stopped"]), min(time.perf_counter() - began, CAP)


def catende() -> None:
    system = read_system([read_table(CATENDE)], None, RationSettings(days=7, shifts=3), Monitor())
    solution, seconds = timed(system)
    cells, plain = big_m_row(system)
    status = "optimal" if solution.optimal else "feasible"
    print("| Catende, 7 days × 3 shifts | Delivered, m³ | Worst share | Status | Time, s | Times slower |")
    print("| --- | ---: | ---: | --- | ---: | ---: |")
    found = f"{solution.schedule.delivered:,.2f} | {solution.schedule.weighted_shares[0]:.6f}"
    print(f"| Standpost | {found} | {status} | {seconds:.2f} | 1 |")
    print(f"| Plain big-M, capped at {CAP:.0f} s | {cells} | {plain:.1f} | {plain / seconds:.0f} |\n")


def growth() -> None:
    print(
        "| 30 days × 3 shifts, minimum rates on a tenth of valves | Towns | Proved optimal | Largest gap in delivery "
        "| Largest gap in worst share | Mean time, s | Times 20 zones |"
    )
    print("| --- | ---: | ---: | ---: | ---: | ---: | ---: |")
    for falling, seeds in ((False, SEEDS), (True, SEEDS[:2])):
        means = []
        for zones in (20, 200):
            solutions, times = zip(*(timed(town(zones, 30, seed, falling)) for seed in seeds))
            means.append(sum(times) / len(times))
            print(
                f"| {zones} zones, {'falling' if falling else 'steady'} supply | {len(solutions)} "
                f"| {sum(one.optimal for one in solutions)} | {max(one.gap for one in solutions):.2%} "
                f"| {max(one.share_gap for one in solutions):.2%} | {means[-1]:.2f} | {means[-1] / means[0]:.1f} |"
            )


def main() -> None:
    # The first solve also looks for CBC.
    timed(town(5, 2, 0))
    if CATENDE.is_file():
        catende()
    else:
        print("Catende is left out, as the reference data is absent.\n")
    growth()


if __name__ == "__main__":
    main()
