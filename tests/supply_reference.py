"""A second model of small supply cases, which shares no code with Standpost's.

It tries every set of yes-or-no choices, solves an LP for each with scipy, and finds the fairest shortage by
Ogryczak's sums of the k worst shares, where Standpost uses duals.
"""

from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np
from scipy import optimize

# Presolve calls an LP infeasible whose last optimum is held as a row.
linprog = partial(optimize.linprog, options={"presolve": False})
DAM, WELL, BULK = range(3)
ZONES, PERIODS = 2, 2
# What is open or built in each period: never, from the second, or from the first.
RUNS = ((0, 0), (0, 1), (1, 1))


@dataclass
class Case:
    """A dam, a candidate well with a module, and a bulk supply by a new pipeline to zone 0. Periods are years."""

    seed: int
    scenarios: int = 1
    single: bool = False
    rate: float = 0.0

    def __post_init__(self):
        rng = np.random.default_rng(self.seed)
        self.probability = np.array([[1.0], [0.7, 0.3]][self.scenarios - 1])
        self.inflow = rng.integers(0, 25, (self.scenarios, PERIODS))
        self.demand = rng.integers(8, 30, (self.scenarios, ZONES, PERIODS))
        self.stock, self.storage, self.capacity, self.module = rng.integers((0, 10, 3, 3), (10, 20, 12, 12))
        self.fixed_cost, self.build_cost, self.pipe_cost = rng.integers((5, 5, 5), (40, 50, 30))
        # Few prices, so that there are ties.
        self.price, self.priority, self.penalty = rng.integers(1, 3, (2, ZONES)), rng.integers(1, 3, ZONES), 5
        self.factor = (1 + self.rate / 100) ** -np.arange(PERIODS)

    def tables(self):
        """The case as Standpost is given it."""
        sites = [
            f"D source storage={self.storage} stock={self.stock}",
            f"W source status=candidate capacity={self.capacity} fixed_cost={self.fixed_cost}",
            "B source capacity=6 unit_cost=2",
            *(f"Z{z} zone priority={self.priority[z]} single={int(self.single and z == 1)}" for z in range(ZONES)),
        ]
        links = [f"{name} Z{z} unit_cost={self.price[s, z]}" for s, name in enumerate("DW") for z in range(ZONES)]
        annuity = self.rate / 100 / (1 - (1 + self.rate / 100) ** -25) if self.rate else 1 / 25
        rows = [
            f"S{k} probability={self.probability[k]} period={2030 + t} site={site} {field}={value}"
            for k, t in product(range(self.scenarios), range(PERIODS))
            for site, field, value in (
                ("D", "inflow", self.inflow[k, t]),
                *((f"Z{z}", "demand", self.demand[k, z, t]) for z in range(ZONES)),
            )
        ]
        return {
            "sites": ";".join(sites),
            "links": ";".join([*links, f"B Z0 length_m=1 pipe_cost={self.pipe_cost / annuity}"]),
            "sizes": f"W role=module capacity={self.module} build_cost={self.build_cost}",
            "scenarios": ";".join(rows),
            "shortage_cost": self.penalty,
            "discount": bool(self.rate),
            "discount_rate": self.rate,
        }

    def builds(self):
        """Each way to build the well, its module and the pipeline, with its cost."""
        for well, module, pipe in product(np.array(RUNS), repeat=3):
            if (module <= well).all():
                yearly = self.fixed_cost * well + self.pipe_cost * pipe + self.build_cost * np.diff(module, prepend=0)
                yield (self.capacity * well + self.module * module, 6 * pipe), yearly @ self.factor

    def operations(self, build, inflow, demand):
        """An LP for each choice of suppliers for the single zone."""
        for suppliers in product((DAM, WELL), repeat=PERIODS) if self.single else [None]:
            yield Operation(self, build, inflow, demand, suppliers)

    def cheapest(self, build, inflow, demand):
        return min(operation.cheapest() for operation in self.operations(build, inflow, demand))

    def expected(self, build):
        return self.probability @ [self.cheapest(build, *data) for data in zip(self.inflow, self.demand)]

    def shares(self, short, scenario=0):
        """What is compared: each share of demand met over its priority, worst first."""
        return np.sort(((1 - short / self.demand[scenario]) / self.priority[:, None]).ravel())


class Operation:
    """Columns are the flow from each source to each zone in each period, then the dam's stock."""

    def __init__(self, case, build, inflow, demand, suppliers):
        flow = np.arange(3 * ZONES * PERIODS).reshape(3, ZONES, PERIODS)
        stock, unit = flow.size + np.arange(PERIODS), np.eye(flow.size + PERIODS)
        maximum = np.full(len(unit), np.inf)
        maximum[stock], maximum[flow[BULK, 1]] = case.storage, 0
        rows = []
        for t in range(PERIODS):
            sent, before = unit[flow[:, :, t]].sum(axis=1), unit[stock[t - 1]] * (t > 0)
            rows.append((sent[DAM] + unit[stock[t]] - before, inflow[t] + case.stock * (t == 0)))
            rows += [(sent[WELL], build[0][t]), (sent[BULK], build[1][t])]
            if suppliers:
                maximum[flow[1 - suppliers[t], 1, t]] = 0
        got = unit[flow].sum(axis=0).reshape(-1, len(unit))
        rows += zip(got, demand.ravel())
        self.rows, self.limits = map(np.array, zip(*rows))
        self.bounds = [(0, limit) for limit in maximum]
        prices = np.vstack([case.price, [2, 2]])[:, :, None] - case.penalty
        self.costs = np.append((prices * case.factor).ravel(), np.zeros(PERIODS))
        self.constant = case.penalty * demand.sum(axis=0) @ case.factor
        self.share = got / (demand * case.priority[:, None]).reshape(-1, 1)

    def cheapest(self):
        return linprog(self.costs, self.rows, self.limits, bounds=self.bounds).fun + self.constant

    def fairest(self, max_cost=1e9):
        """The shares, worst first, and their minimum cost."""
        count, width = self.share.shape
        # The sum of the k worst is the maximum of k × r − Σ d, where d ≥ r − share and d ≥ 0.
        block, extra = np.column_stack([np.ones(count), -np.eye(count)]), count * (count + 1)
        own = np.vstack([self.rows, self.costs])
        rows = np.block(
            [[own, np.zeros((len(own), extra))], [np.tile(-self.share, (count, 1)), np.kron(np.eye(count), block)]]
        )
        limits = [*self.limits, max_cost - self.constant + 1e-8, *np.zeros(count**2)]
        bounds, sums = self.bounds + [(0, None)] * extra, [0.0]
        for k in range(count):
            objective = np.append(np.zeros(width), np.kron(np.eye(count)[k], [-k - 1, *np.ones(count)]))
            sums.append(-linprog(objective, rows, limits, bounds=bounds).fun)
            rows, limits = np.vstack([rows, objective]), [*limits, 1e-9 - sums[-1]]
        cost = linprog(np.append(self.costs, np.zeros(extra)), rows, limits, bounds=bounds).fun
        return np.diff(sums), cost + self.constant


def cheapest_then_fairest(case):
    """The cost and the shares of a case with one scenario."""
    data = case.inflow[0], case.demand[0]
    found = [
        (paid, one, paid + one.cheapest()) for build, paid in case.builds() for one in case.operations(build, *data)
    ]
    cost = min(total for *_, total in found)
    ties = (one.fairest(cost - paid)[0] for paid, one, total in found if total < cost + 1e-7)
    return cost, max(ties, key=lambda shares: shares.round(6).tolist())


def fairest_then_cheapest(case):
    """The expected cost, and the shares in each scenario."""
    found = []
    for build, paid in case.builds():
        each = [
            max(
                (one.fairest() for one in case.operations(build, *data)),
                key=lambda to: (to[0].round(6).tolist(), -to[1]),
            )
            for data in zip(case.inflow, case.demand)
        ]
        found.append((paid + case.probability @ [cost for _, cost in each], np.array([shares for shares, _ in each])))
    return max(found, key=lambda one: (one[1].round(6).tolist(), -one[0]))


def disagreements(case, plan, share=False):
    """How the plan's summary and layers differ from this model. There should be nothing."""
    zones = plan.layers["zones"].sort_values(["scenario", "id", "period"])
    short = zones["shortage"].to_numpy().reshape(case.demand.shape)
    shares = [case.shares(short[k], k) for k in range(case.scenarios)]
    figures = {**plan.summary, "shares": shares}
    if share:
        expected = dict(zip(("total_cost", "shares"), fairest_then_cheapest(case)))
    elif case.scenarios == 1:
        expected = dict(zip(("total_cost", "shares"), cheapest_then_fairest(case)))
    else:
        builds = list(case.builds())
        costs = np.array([paid + case.expected(build) for build, paid in builds])
        mean = case.probability @ case.inflow, np.tensordot(case.probability, case.demand, 1)
        for_mean = np.array([paid + case.cheapest(build, *mean) for build, paid in builds])
        tied = costs[for_mean < for_mean.min() + 1e-7]
        nearest = tied[np.abs(tied - figures["mean_plan_cost"]).argmin()]
        expected = {"total_cost": costs.min(), "no_build_cost": costs[0], "mean_plan_cost": nearest}
    return {
        name: (figures[name], value)
        for name, value in expected.items()
        if not np.allclose(figures[name], value, rtol=1e-6, atol=1e-5)
    }
