"""The ILP under the practical rules, against brute force, the grid DP and a saved model."""

import itertools
import math
import re
from dataclasses import replace

import highspy
import pytest
from steep_schemes import CLASSES, figures, steep_scheme

from standpost.solver.messages import InfeasibleError, InputError
from standpost.solver.milp.interface import model_file
from standpost.solver.milp.settings import SolverSettings
from standpost.solver.monitor import Monitor
from standpost.solver.network.practical import limited
from standpost.solver.network.practical.ilp.method import build_problem, solve_ilp
from standpost.solver.network.practical.model import Built
from standpost.solver.network.practical.options import Scope, build_model
from standpost.solver.network.practical.scoring import best_of, scored
from standpost.solver.network.practical.selection import exact_cost
from standpost.solver.network.practical.solve import design_practically

FEW = (CLASSES[0], CLASSES[5], CLASSES[6])
LENIENT = Scope(all_sizes=True, any_site=True, lenient=True, inline_pumps=True)


def selections(reach, may_pump=True):
    """Every way to build the reach and all below it. A pump has one head."""
    lifts = [0.0, *([reach.pump.min_head] if reach.pump and may_pump else [])]
    for end in reach.ends:
        for broken in (False, True):
            onward = [list(selections(child, broken or math.isfinite(child.inline_cost))) for child in end.onward]
            below = onward + [list(selections(child)) for child in end.served]
            if broken and math.isinf(min(end.break_cost, end.sump_cost)):
                continue
            for pipe, lift, tank, *parts in itertools.product(
                range(len(reach.pipes.sizes)), lifts, end.tanks or [None], *below
            ):
                yield {reach: Built(pipe, lift, end, tank, broken)} | {k: v for part in parts for k, v in part.items()}


def brute_force(model):
    whole = itertools.product(*(selections(reach) for reach in model.first))
    designs = ({reach: built for part in parts for reach, built in part.items()} for parts in whole)
    return best_of(scored(model, design) for design in designs if math.isfinite(exact_cost(model, design)))


def tiny_scheme(seed, nodes=4, **settings):
    one_pump = {"min_pump_head": 55.0, "max_pump_head": 55.0, "min_pump_kw": 0.0, "max_speed": 0.0, "max_loss": None}
    few_tanks = {"min_tank_height": 8.0, "max_tank_height": 8.0, "max_inlet_pressure": 40.0}
    return steep_scheme(seed, nodes, FEW, **one_pump, **few_tanks, **settings)


def agrees_with_brute_force(model, solver="cbc"):
    """The best design, if there is one."""
    best, solved = brute_force(model), solve_ilp(model, SolverSettings(solver), Monitor())
    assert solved.proved and bool(best) == bool(solved.best)
    if best:
        assert solved.best.counts == best.counts
        assert solved.best.objective == pytest.approx(best.objective, rel=1e-6)
        assert solved.best.usage.capital == pytest.approx(best.usage.capital, rel=1e-6)
    return best


@pytest.mark.parametrize(
    ("seed", "settings"),
    [
        *((seed, {}) for seed in (0, 6, 48, 66, 84)),
        *((seed, {"min_order": 900.0}) for seed in (19, 73, 97, 139)),
        *((seed, {"max_tanks": 1}) for seed in (3, 27, 183)),
        *((seed, {"max_stations": 0}) for seed in (4, 124)),
        *((seed, {"budget": 1.2e6}) for seed in (53, 179, 191)),
    ],
)
def test_it_finds_what_brute_force_does(seed, settings):
    agrees_with_brute_force(build_model(tiny_scheme(seed, **settings)), "highs" if seed % 2 else "cbc")


def test_it_breaks_the_fewest_rules_before_it_saves_money():
    designs = [agrees_with_brute_force(build_model(tiny_scheme(seed, 3), LENIENT)) for seed in (32, 104, 194)]
    assert [design.counts[0] for design in designs] == [0, 1, 0]


@pytest.mark.parametrize("seed", [0, 1, 5, 7, 17, 21])
def test_its_optimum_lies_between_the_bound_and_the_cost_of_the_grid_dp(seed):
    bound, optimum, cost = figures(steep_scheme(seed, 4 + seed % 5), "highs")
    assert bound * (1 - 1e-6) <= optimum <= cost * (1 + 1e-6) < math.inf
    assert cost <= 1.03 * optimum


def design(scheme, **settings):
    scheme = replace(scheme, settings=replace(scheme.settings, **settings))
    return design_practically(scheme, None, SolverSettings("highs"), Monitor())


def test_the_saved_model_has_named_rows_and_the_optimum_that_the_method_ilp_proves(tmp_path):
    designed = design(steep_scheme(5, 4), method="ilp", min_order=900.0)
    assert designed.proved and designed.method == "ilp" and not designed.breaches
    assert designed.bound == pytest.approx(designed.objective)
    for kind in ("lp", "mps"):
        path = tmp_path / f"model.{kind}"
        path.write_bytes(model_file(build_problem(designed.found.model, designed.found.selection), kind))
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("mip_rel_gap", 1e-8)
        highs.readModel(str(path))
        highs.run()
        assert highs.getInfo().objective_function_value == pytest.approx(designed.objective)
        assert not any(re.match(r"_[CR]\d", name) for name in highs.getLp().row_names_)


@pytest.mark.parametrize(("seed", "limit"), [(9, "max_tanks"), (13, "max_stations"), (13, "budget")])
def test_pricing_alone_keeps_a_limit_and_bounds_the_optimum(seed, limit, monkeypatch):
    scheme = steep_scheme(seed, 5, tanks=True)
    free = design(scheme)
    usage = scored(free.found.model, free.found.selection).usage
    value = usage.capital * 1.1 if limit == "budget" else usage[limit == "max_stations"] - 1
    exact = design(scheme, **{limit: value})
    monkeypatch.setattr(limited, "MAX_ILP_REACHES", 0)
    priced = design(scheme, **{limit: value})
    assert exact.proved and not priced.proved and exact.objective != pytest.approx(free.objective)
    assert scored(priced.found.model, priced.found.selection).holds
    assert 0 < priced.bound <= exact.objective * (1 + 1e-6)
    assert exact.objective * (1 - 1e-6) <= priced.objective <= 1.03 * exact.objective


@pytest.mark.parametrize("limit", [{"max_tanks": 0}, {"budget": 1000.0}])
def test_a_limit_that_cannot_be_kept_is_named(limit, monkeypatch):
    monkeypatch.setattr(limited, "MAX_ILP_REACHES", 0)
    with pytest.raises(InfeasibleError, match=f"No design on these reaches and sites keeps .* {next(iter(limit))} = "):
        design(steep_scheme(0, 4, tanks=True), **limit)


def test_the_tree_method_refuses_limits():
    with pytest.raises(InputError, match="Use auto or ilp"):
        design(steep_scheme(0), method="tree", max_tanks=1)
