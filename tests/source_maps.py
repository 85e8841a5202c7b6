"""Tiny seeded maps with several sources, and the cheapest way to serve each, found by trying every assignment."""

import itertools
import math

import numpy as np
from map_tables import dem, layer

from standpost.formats.layout.routing import RouteLayers, read_country
from standpost.jobs.designing import designer_for
from standpost.jobs.job import Request
from standpost.solver.layout.demand import DemandSettings
from standpost.solver.layout.forest_planner import ForestPlanner, groups_of
from standpost.solver.layout.settings import RouteSettings
from standpost.solver.monitor import Monitor


def tiny_map(seed, villages=4, sources=3, width=2400):
    """A spring and some boreholes on rolling ground, with a grid of roads. No source can serve all."""
    dice = np.random.RandomState(seed)
    tilt, wave = dice.uniform(-0.02, 0.02, 2), dice.uniform(0, 25)

    def ground(x, y):
        return 200 + tilt[0] * x + tilt[1] * y + wave * np.sin(x / 600 + seed) * np.cos(y / 800)

    spots = [tuple(spot) for spot in dice.uniform(0, width, (villages + sources, 2)).round()]
    people = dice.randint(300, 2500, villages)
    demand = people.sum() / 1800
    heads = [None, *(ground(*spot) - dice.uniform(15, 60) for spot in spots[1:sources])]
    yields = np.maximum(demand * dice.uniform(0.5, 0.95, sources), people.max() / 1799) * [1, *[1.5] * (sources - 1)]
    costs = [0, *dice.randint(2, 15, sources - 1) * 100_000]
    steps = (0, width / 2, width)
    return {
        "villages": layer("villages", spots[sources:], population=people),
        "source": layer("source", spots[:sources], head=heads, yield_lps=yields, fixed_cost=costs),
        "roads": layer("roads", [line for at in steps for line in ([(0, at), (width, at)], [(at, 0), (at, width)])]),
        "dem": dem(ground, -500, width + 500, 50),
    }


def planner_for(inputs, **settings):
    request = Request(inputs, settings)
    options = request.settings(RouteSettings)
    country = read_country(RouteLayers(**inputs), options, DemandSettings(), Monitor())[1]
    return ForestPlanner(country, options, designer_for(request))


def chosen_and_best(inputs, **settings):
    """The cost of the plan's assignment, and of the cheapest of all. Each tree is laid out and designed alike."""
    planner = planner_for(inputs, **settings)
    chosen = planner.choose(Monitor())
    costs = {}
    for assignment in itertools.product(range(len(planner.sources)), repeat=len(planner.villages)):
        groups = groups_of(assignment)
        if all(sum(planner.villages[v].demand for v in own) <= planner.supplies[s] for s, own in groups):
            costs[assignment] = math.fsum(planner.cost(*group, Monitor()) for group in groups)
    return costs[chosen], min(costs.values())
