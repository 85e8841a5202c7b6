import csv
import math
import random
from dataclasses import replace

import pytest
from brute_force import brute_force
from schemes import CONCAVE, SIZES, load_scheme, random_scheme
from shared_data import DATA, needs_data

from standpost.solver.messages import CancelledError, InfeasibleError
from standpost.solver.milp.interface import model_file, solve
from standpost.solver.milp.settings import SolverSettings
from standpost.solver.monitor import Monitor
from standpost.solver.network.design import Design, LinkDesign, Segment
from standpost.solver.network.evaluation import evaluate
from standpost.solver.network.ilp import method, tanks
from standpost.solver.network.ilp.method import build_problem, solve_ilp
from standpost.solver.network.scheme import Link, Network, Node, PipeSize, Scheme, TankRow
from standpost.solver.network.settings import DesignSettings

NO_TIME = SolverSettings(time_limit=1e-9)


def designed(scheme, solver="cbc", start=None):
    """The evaluation of the proved design, which must be clean; None if there is none."""
    solution = solve_ilp(scheme, SolverSettings(solver), Monitor(), start)
    if solution is None:
        return None
    design = solution.design
    found = evaluate(scheme, design)
    assert solution.proved
    assert not found.faults
    objective = found.total_cost if scheme.settings.budget is None else found.energy_cost
    assert objective * (1 - 1e-6) - 1e-6 <= solution.bound <= objective
    for node, (link, laid) in enumerate(zip(scheme.network.links, design.links), 1):
        assert found.heads[node] >= scheme.min_head(node) + design.tank_heights.get(node, 0) - 1e-6
        assert sum(segment.length for segment in laid.segments) == pytest.approx(0 if link.existing else link.length)
        slopes = [(pipe.head_in - pipe.head_out) / pipe.length for pipe in found.pipes[node] if pipe.status == "new"]
        assert slopes == sorted(slopes)
    return found


def cost(scheme, **options):
    found = designed(scheme, **options)
    if found is None:
        return math.inf
    return found.total_cost if scheme.settings.budget is None else found.energy_cost


def with_settings(scheme, **settings):
    return replace(scheme, settings=replace(scheme.settings, **settings))


def star(branches, tank_costs):
    dice = random.Random(1)
    villages = [Node(f"V{n}", dice.uniform(60, 95), dice.uniform(0.05, 0.4)) for n in range(branches)]
    spokes = [Link(f"P{n}", 1, dice.uniform(200, 3000)) for n in range(branches)]
    network = Network((Node("S", 100), Node("H", 100, 0.5), *villages), (Link("main", 0, 500), *spokes), 140)
    return Scheme(network, SIZES, tank_costs, DesignSettings(rules="free"))


@needs_data
@pytest.mark.parametrize(
    ("name", "solver"),
    [
        *(
            (name, solver)
            for name in ("Sample", "Sample_ESR", "Sample_ESR_Pump", "khardi_input_ESR_Pump", "Shahpur_input_ESR_Pump")
            for solver in ("cbc", "highs")
        ),
        *((name, "cbc") for name in ("test_50_ESR_Pump", "test_200", "test_200_ESR_PUMP", "rural200_t")),
    ],
)
def test_known_optima(name, solver):
    with (DATA / "schemes" / "expected.csv").open() as file:
        expected = {row["file"]: float(row["total_cost"]) for row in csv.DictReader(file)}
    assert cost(load_scheme(f"{name}.xml"), solver=solver) == pytest.approx(expected[f"{name}.xml"], rel=1e-6)


@pytest.mark.parametrize("seed", range(40))
def test_equal_to_brute_force(seed):
    scheme = random_scheme(seed, nodes=5)
    assert cost(scheme, solver=("cbc", "highs")[seed % 2]) == pytest.approx(brute_force(scheme), rel=1e-6)


@pytest.mark.parametrize("pumps", [False, True])
@pytest.mark.parametrize("seed", range(25))
def test_ratings_equal_brute_force(seed, pumps):
    scheme = random_scheme(seed, nodes=5 - pumps, rated=True, pumps=pumps)
    assert cost(scheme) == pytest.approx(brute_force(scheme), rel=1e-6)


@pytest.mark.parametrize("over", [-1e-9, 0, 2e-11, 1e-9])
def test_a_pipe_just_at_its_rating_is_allowed(over):
    weak, strong = PipeSize(110, 100, 100, rating=40), PipeSize(110, 100, 300, rating=100)
    nodes = (Node("S", 100), Node("A", 80), Node("V", 40 - over, 1))
    network = Network(nodes, (Link("upper", 0, 1000), Link("lower", 1, 1000)), 100)
    scheme = Scheme(network, (weak, strong), (), DesignSettings(rules="free", tanks=False, break_tank_cost=1000))
    assert cost(scheme) == pytest.approx(201000)


def test_surge_needs_a_stronger_pipe_until_a_break_tank():
    weak, strong = PipeSize(110, 100, 100, rating=40), PipeSize(110, 100, 300, rating=100)
    nodes = (Node("S", 100), Node("ridge", 120), Node("V", 95, 1))
    network = Network(nodes, (Link("up", 0, 1000), Link("down", 1, 1000)), 100)
    scheme = Scheme(
        network, (weak, strong), (), DesignSettings(rules="free", tanks=False, min_pump_kw=0, break_tank_cost=1000)
    )
    found = designed(scheme)
    assert [pipes[0].size for pipes in found.pipes[1:]] == [strong, weak]
    assert found.break_cost == 1000
    found = designed(with_settings(scheme, surge_margin=0))
    assert [pipes[0].size for pipes in found.pipes[1:]] == [weak, weak]
    assert found.break_cost == 0


@pytest.mark.parametrize("limit", ["max_tanks", "max_stations", "budget"])
def test_limits_equal_brute_force(limit):
    binding = 0
    for seed in range(16):
        free = random_scheme(seed, nodes=5, tanks=True, pumps=True, tariff=0.3, station_cost=0.0, min_pump_kw=0.1)
        found = designed(free)
        if found is None:
            continue
        capital = found.total_cost - found.energy_cost
        value = {"max_tanks": len(found.tanks) - 1, "max_stations": len(found.pumps) - 1, "budget": capital * 1.02}
        scheme = with_settings(free, **{limit: max(value[limit], 0)})
        assert cost(scheme) == pytest.approx(brute_force(scheme), rel=1e-6, abs=1e-6)
        binding += cost(scheme) not in (math.inf, 0, pytest.approx(found.total_cost), pytest.approx(found.energy_cost))
    assert binding >= 2


def test_a_budget_is_not_spent_for_nothing():
    scheme = star(3, CONCAVE)
    free = designed(scheme)
    assert free.energy_cost == 0
    assert designed(with_settings(scheme, budget=free.total_cost * 10)).total_cost == pytest.approx(free.total_cost)
    assert designed(with_settings(scheme, budget=free.total_cost * 0.5)) is None


@pytest.mark.parametrize("seed", range(12))
def test_rows_cost_a_tank_as_subsets_do(seed, monkeypatch):
    scheme = random_scheme(seed, nodes=9, tanks=True)
    by_subsets = cost(scheme)
    monkeypatch.setattr(tanks, "MOST_LISTED_BRANCHES", -1)
    assert cost(scheme) == pytest.approx(by_subsets, rel=1e-6)


def test_forty_branches_and_a_largest_tank_that_binds():
    largest = 150
    found = designed(star(40, (TankRow(0, 60, 200000, 1000), TankRow(60, largest, 400000, 2500))))
    assert 0.9 * largest < found.tanks[1].volume <= largest
    assert designed(star(40, (TankRow(0, 60, 200000, 1000), TankRow(60, 1e4, 400000, 2500)))).tanks[1].volume > largest


def test_no_time_gives_the_start_or_says_so():
    scheme = with_settings(star(3, CONCAVE), tanks=False)
    wide = Design(tuple(LinkDesign(True, (Segment(SIZES[-1], link.length),)) for link in scheme.network.links))
    solution = solve_ilp(scheme, NO_TIME, Monitor(), wide)
    assert not solution.proved
    assert solution.bound <= cost(scheme) <= evaluate(scheme, solution.design).total_cost * (1 + 1e-9)
    assert evaluate(scheme, solution.design).total_cost <= evaluate(scheme, wide).total_cost
    with pytest.raises(InfeasibleError, match="time limit"):
        solve_ilp(scheme, NO_TIME, Monitor())


def test_a_start_that_breaks_a_limit_is_ignored():
    scheme = star(3, (TankRow(0, 1e4, 0, 10),))
    scheme = with_settings(scheme, tank_height_cost=0, secondary_hours=1)
    start = solve_ilp(scheme, SolverSettings(), Monitor()).design
    assert len(start.tank_heights) > 1
    assert len(designed(with_settings(scheme, max_tanks=1), start=start).tanks) == 1


@pytest.mark.parametrize("seed", range(10))
def test_an_optimal_start_is_a_plan_of_the_model(seed, monkeypatch):
    monkeypatch.setattr(tanks, "MOST_LISTED_BRANCHES", seed % 3)
    scheme = random_scheme(seed, nodes=6, rated=seed % 2, pumps=True)
    solution = solve_ilp(scheme, SolverSettings(), Monitor())
    if solution is None:
        assert brute_force(scheme) == math.inf
        return
    outcomes = []
    monkeypatch.setattr(method, "solve", lambda *a, **k: outcomes.append(solve(*a, **k)) or outcomes[0])
    solve_ilp(scheme, NO_TIME, Monitor(), solution.design)
    assert outcomes[0].status == "feasible"


def test_a_solver_s_slack_is_taken_out(monkeypatch):
    def sloppy(problem, *arguments, **options):
        outcome = solve(problem, *arguments, **options)
        for variable in problem.variables() if problem.isMIP() else ():
            if variable.name.startswith("share") and 0 < variable.varValue < 0.5:
                variable.varValue = 0.0
            if variable.name.startswith("height"):
                variable.varValue += 1e-3
        return outcome

    scheme = star(6, CONCAVE)
    exact = cost(scheme)
    monkeypatch.setattr(method, "solve", sloppy)
    assert cost(scheme) == pytest.approx(exact, rel=1e-9)


def test_cancel():
    with pytest.raises(CancelledError):
        solve_ilp(star(3, CONCAVE), SolverSettings(), Monitor(is_cancelled=lambda: True))


@pytest.mark.parametrize("kind", ["lp", "mps"])
def test_the_saved_model_has_the_cost_of_the_design(tmp_path, kind):
    highspy = pytest.importorskip("highspy")
    scheme = star(4, CONCAVE)
    path = tmp_path / f"design.{kind}"
    path.write_bytes(model_file(build_problem(scheme), kind))
    reader = highspy.Highs()
    reader.setOptionValue("mip_rel_gap", 0)
    reader.readModel(str(path))
    reader.run()
    assert reader.getInfo().objective_function_value == pytest.approx(cost(scheme), rel=1e-6)
