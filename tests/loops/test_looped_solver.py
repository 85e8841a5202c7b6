"""The looped method against brute force, the tree method and published optima."""

import itertools
import random
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from standpost.solver.loops import mixed_sizes
from standpost.solver.loops.linear import LinearModel
from standpost.solver.loops.scheme import LoopedNetwork, LoopedScheme
from standpost.solver.loops.settings import LoopSettings
from standpost.solver.loops.solve import design_loops
from standpost.solver.messages import CancelledError, InfeasibleError
from standpost.solver.milp import highs
from standpost.solver.milp.settings import SolverSettings
from standpost.solver.monitor import Monitor
from standpost.solver.network.scheme import Link, Network, Node, PipeSize, Scheme
from standpost.solver.network.settings import PLAIN_RULES, DesignSettings
from standpost.solver.network.solve import design_scheme

PLAIN = DesignSettings(**{**PLAIN_RULES, "supply_hours": 24.0})
SIZES = tuple(PipeSize(d, d, 0.02 * d**1.5) for d in (50, 80, 100, 150, 200))
QUICK = LoopSettings(loop_effort=0.05)


def two_loop(**settings):
    """Alperovits and Shamir's, with the constant 10.67 in its roughness."""
    prices = (2, 5, 8, 11, 16, 23, 32, 50, 60, 90, 130, 170, 300, 550)
    inches = (1, 2, 3, 4, *range(6, 25, 2))
    sizes = tuple(PipeSize(25.4 * inch, 25.4 * inch, price, 130.06577) for inch, price in zip(inches, prices))
    sites = ((210, 0), (150, 27.77), (160, 27.77), (155, 33.33), (150, 75.0), (165, 91.67), (160, 55.55))
    ends = ((0, 1), (1, 2), (1, 3), (3, 4), (3, 5), (5, 6), (2, 4), (4, 6))
    links = tuple(Link(str(number), start, 1000.0) for number, (start, _) in enumerate(ends))
    nodes = tuple(Node(str(number), *site) for number, site in enumerate(sites))
    network = LoopedNetwork(nodes, links, tuple(end for _, end in ends), {0: 210.0})
    return LoopedScheme(network, sizes, replace(PLAIN, min_pressure=30.0, **settings), LoopSettings(loop_effort=0.3))


def test_the_two_loop_network_has_its_published_costs():
    assert design_loops(two_loop(), Monitor()).total_cost == pytest.approx(403390, rel=1e-4)
    design = design_loops(two_loop(one_size=True), Monitor())
    assert design.total_cost == 419000
    heads, network = design.cases[0].heads, design.scheme.network
    needed = sum(node.demand * (node.elevation + 30) for node in network.nodes)
    demands = np.array([node.demand for node in network.nodes])
    assert design.cases[0].resilience == pytest.approx((demands @ heads - needed) / (demands.sum() * 210 - needed))


def test_scipy_alone_gives_the_same_cost(monkeypatch):
    monkeypatch.setattr(highs, "_highspy", lambda: None)
    scheme = replace(two_loop(), loops=QUICK)
    assert design_loops(scheme, Monitor()).total_cost == pytest.approx(403390, rel=1e-4)


@pytest.mark.parametrize("seed", [0, 3, 5, 6])
def test_on_a_tree_it_agrees_with_the_tree_method(seed):
    dice = random.Random(seed)
    darcy = seed >= 4
    nodes = (Node("0", 150.0), *(Node(str(n), dice.uniform(95, 115), dice.uniform(0.5, 3)) for n in range(1, 10)))
    links = [Link(str(n), dice.randrange(n), dice.uniform(200, 900)) for n in range(1, 10)]
    links[0] = replace(links[0], existing=PipeSize(50, 50, 0, 0.5 if darcy else 110), parallel_allowed=True)
    links[1] = replace(links[1], pump_kw=0.1 * (seed % 3), drop=2.0 * (seed % 2))
    rules = {"one_size": bool(seed % 2), "max_speed": 1.5 * (seed % 4 > 1), "fittings_loss": 5.0}
    settings = replace(PLAIN, friction="darcy-weisbach" if darcy else "hazen-williams", **rules)
    tree = design_scheme(Scheme(Network(nodes, tuple(links), 150.0), SIZES, (), settings), SolverSettings(), Monitor())
    looped = LoopedNetwork(nodes, tuple(links), tuple(range(1, 10)), {0: 150.0})
    found = design_loops(LoopedScheme(looped, SIZES, settings, QUICK), Monitor())
    assert found.total_cost == pytest.approx(tree.evaluation.total_cost, rel=1e-6)


def ring_heads(bores, lengths, draws, closed):
    """Round one loop from a source at 150 m, by Hardy Cross's one unknown: the flow in the first link."""

    def losses(first):
        flows = first - np.append(0.0, np.cumsum(draws))
        return np.sign(flows) * 10.68 * (np.abs(flows) / 140e3) ** 1.852 / (bores / 1000) ** 4.87 * lengths

    if closed:
        return 150 + np.cumsum(losses(0.0)[::-1])[::-1][1:]
    return 150 - np.cumsum(losses(brentq(lambda first: losses(first).sum(), 0, draws.sum())))[:-1]


@pytest.mark.parametrize("seed", range(3))
def test_one_size_a_link_matches_brute_force_with_a_fire_and_an_outage(seed):
    dice = np.random.default_rng(seed)
    ground, draws, lengths = dice.uniform(110, 130, 3), dice.uniform(1, 6, 3), dice.uniform(300, 900, 4)
    cases = [(draws, False, 7.0), (draws + np.array([0, 8, 0]), False, 5.0), (draws * 0.7, True, 3.0)][: 1 + seed]
    designs = sorted(itertools.product(SIZES, repeat=4), key=lambda sizes: lengths @ [size.cost for size in sizes])
    best = next(
        sizes
        for sizes in designs
        if all(
            (ring_heads(np.array([size.bore for size in sizes]), lengths, flows, closed) >= ground + pressure).all()
            for flows, closed, pressure in cases
        )
    )
    nodes = [Node(str(n), ground[n], draws[n], fire_flow=8.0 * (n == 1 and seed > 0)) for n in range(3)]
    links = tuple(Link(str(n), n, lengths[n], outage=n == 0 and seed > 1) for n in range(4))
    network = LoopedNetwork((Node("S", 150.0), *nodes), links, (1, 2, 3, 0), {0: 150.0})
    loops = replace(QUICK, fire_pressure=5.0, outage_demand=70.0)
    found = design_loops(LoopedScheme(network, SIZES, replace(PLAIN, one_size=True), loops), Monitor())
    assert found.total_cost == pytest.approx(lengths @ [size.cost for size in best])


def test_high_ground_along_a_link_is_cleared():
    scheme = replace(two_loop(), loops=LoopSettings(loop_effort=0.0))
    links = list(scheme.network.links)
    links[2] = replace(links[2], ground=((0.0, 150.0), (500.0, 202.0), (1000.0, 155.0)))
    heads = design_loops(replace(scheme, network=replace(scheme.network, links=tuple(links))), Monitor()).cases[0].heads
    assert (heads[1] + heads[3]) / 2 == pytest.approx(202.0 + PLAIN.ridge_pressure, abs=1e-3)


def test_no_segment_is_too_short_to_lay():
    design = design_loops(replace(two_loop(min_segment=150.0), loops=QUICK), Monitor())
    assert min(pipe.length for pipes in design.pipes for pipe in pipes) >= 150 - 1e-6
    assert 403390 < design.total_cost < 419000


def test_the_search_shows_progress_and_can_be_cancelled():
    shares = []
    with pytest.raises(CancelledError):
        design_loops(two_loop(), Monitor(on_progress=shares.append, is_cancelled=lambda: len(shares) > 5))
    assert shares == sorted(shares)
    assert 0 < shares[-1] < 1


def test_a_network_with_no_design_names_the_nodes():
    scheme = two_loop()
    with pytest.raises(InfeasibleError, match=r"m short\. Nodes: 5"):
        design_loops(replace(scheme, catalogue=scheme.catalogue[:8], loops=QUICK), Monitor())


def test_the_linear_model_names_its_rows(monkeypatch):
    models, matrices, run = [], [], highs.run
    monkeypatch.setattr(mixed_sizes, "LinearModel", lambda *given: models.append(LinearModel(*given)) or models[-1])
    monkeypatch.setattr(highs, "run", lambda matrix, *rest: matrices.append(matrix) or run(matrix, *rest))
    design_loops(replace(two_loop(), loops=LoopSettings(loop_effort=0.01)), Monitor())
    names, matrix = models[0].row_names(), matrices[0]
    assert len(set(names)) == len(names) == len(matrix.row_low)
    least = dict(zip(names, matrix.row_low))
    assert (least["shares_7"], least["continuity_1_case0"], least["pressure_5_case0"]) == (1, 0, 165 + 30)
