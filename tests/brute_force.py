"""The least cost of a tiny scheme, by trying every discrete choice and solving an LP for the rest.

It shares only the scheme's data classes with the product: flows, losses, prices and rules are all worked out here.
The work grows as 2ⁿ for each of networks, pumps and break tanks, so keep to about five links.
"""

import math
from itertools import product

import numpy as np
from scipy.optimize import linprog


def brute_force(scheme):
    """The least whole cost or, under a budget, the least energy cost. Infinite if nothing is feasible."""
    best = math.inf
    for primary in _networks(scheme):
        volumes = _volumes(scheme, primary)
        if volumes is None:
            continue
        for breaks, pumps in product(_break_sets(scheme), _pump_sets(scheme)):
            best = _Case(scheme, primary, volumes, breaks, pumps).least_cost(best)
    return best


def _parent(scheme, node):
    return scheme.network.links[node - 1].start


def _branches(scheme, node):
    return [child for child, link in enumerate(scheme.network.links, 1) if link.start == node]


def _demand(scheme, node, peak=False):
    site = scheme.network.nodes[node]
    factor = (site.peak_factor or scheme.settings.peak_factor) if peak else 1
    return site.demand * factor + sum(_demand(scheme, child, peak) for child in _branches(scheme, node))


def _networks(scheme):
    found = [(True,)]
    for node, link in enumerate(scheme.network.links, 1):
        may_switch = scheme.settings.tanks and link.start > 0 and _demand(scheme, node) > 0
        followed = [(*modes, modes[link.start]) for modes in found]
        found = followed + [(*modes, False) for modes in found if may_switch and modes[link.start]]
    return found


def _volumes(scheme, primary):
    """Each tank's volume by node, or None if these networks break a rule on tanks."""
    settings, volumes = scheme.settings, {}
    if not settings.tanks:
        return volumes
    for node, site in list(enumerate(scheme.network.nodes))[1:]:
        fed = sum(_demand(scheme, child) for child in _branches(scheme, node) if not primary[child])
        if primary[node] and site.demand + fed > 0:
            is_site = site.demand or site.tank_rule == "force" or site.old_tank_volume or settings.junction_tanks
            if site.tank_rule == "forbid" or not is_site:
                return None
            volumes[node] = (site.demand + fed) * 86400 / 1000 * settings.capacity_factor
        elif site.tank_rule == "force" and _demand(scheme, node) > 0:
            return None
    new = [node for node in volumes if not scheme.network.nodes[node].old_tank_volume]
    return None if settings.max_tanks is not None and len(new) > settings.max_tanks else volumes


def _subsets(options):
    return [{node for node, on in zip(options, picks) if on} for picks in product(*options.values())]


def _break_sets(scheme):
    free = (False, True) if scheme.settings.break_tanks else (False,)
    rules = {"force": (True,), "forbid": (False,), "": free if scheme.rated else (False,)}
    sites = enumerate(scheme.network.nodes)
    return _subsets({node: rules[site.break_rule] for node, site in sites if node and _branches(scheme, node)})


def _pump_sets(scheme):
    rules = {"force": (True,), "forbid": (False,), "": (False, True) if scheme.settings.pumps else (False,)}
    links = [(node, link) for node, link in enumerate(scheme.network.links, 1) if _demand(scheme, node) > 0]
    sets = _subsets({node: (True,) if link.pump_kw else rules[link.pump_rule] for node, link in links})
    most = scheme.settings.max_stations
    return [pumps for pumps in sets if most is None or len(pumps) <= most]


def _tank_cost(scheme, node, volume):
    old = scheme.network.nodes[node].old_tank_volume
    built = volume - old
    rows = [row for row in scheme.tank_costs if row.min_volume - 1e-7 <= built <= row.max_volume + 1e-7]
    costs = [row.base_cost + row.unit_cost * (built - row.min_volume) for row in rows]
    return min(costs + [0.0] * (old > 0 and built <= 1e-7), default=math.inf)


def _pipes(scheme, link, flow):
    """(loss, cost, rating) of each allowed way to lay the whole link, for a flow in m³/s."""
    settings, old, found = scheme.settings, link.existing, []

    def offer(pipes, price, checked):
        # Pipes side by side lose the same head, so their conveyances add.
        conveyances = [c * (size.bore / 1000) ** (4.87 / 1.852) for size, c in pipes]
        slope = 10.68 * (flow / sum(conveyances)) ** 1.852
        areas = [math.pi * (size.bore / 2000) ** 2 for size, _ in pipes]
        speed = max(flow * k / sum(conveyances) / area for k, area in zip(conveyances, areas))
        fits = settings.min_loss <= slope * 1000 <= (settings.max_loss or math.inf)
        if not checked or (fits and speed <= (settings.max_speed or math.inf)):
            loss = slope * link.length * (1 + settings.fittings_loss / 100)
            found.append((loss, price * link.length * link.cost_factor, min(size.rating for size, _ in pipes)))

    kept = [(old, old.roughness or settings.roughness)] if old else []
    may_lay = not old or (link.parallel_allowed and flow > 0)
    if old:
        offer(kept, 0.0, may_lay)
    for size in scheme.catalogue if may_lay else ():
        roughness = size.roughness or (None if old else link.roughness) or settings.roughness
        offer([*kept, (size, roughness)], size.cost + settings.laying_cost, flow > 0)
    return found


class _Case:
    """One choice of networks, break tanks and pumps. Sums are vectors over (tank heights, pump heads, constant)."""

    def __init__(self, scheme, primary, volumes, breaks, pumps):
        self.scheme, self.primary, self.volumes, self.breaks, self.pumps = scheme, primary, volumes, breaks, pumps
        self.nodes = range(1, len(primary))
        columns = [("tank", node) for node in volumes] + [("pump", node) for node in sorted(pumps)] + ["one"]
        self.unit = dict(zip(columns, np.eye(len(columns))))
        self.one = self.unit["one"]
        self.capital = self.one * scheme.settings.break_tank_cost * len(breaks)
        self.energy = 0 * self.one
        self.bounds = []

    def least_cost(self, best):
        tanks = sum(_tank_cost(self.scheme, node, volume) for node, volume in self.volumes.items())
        if tanks == math.inf:
            return best
        self.capital = self.capital + tanks * self.one
        self._price_heights_and_pumps()
        if any(low > high for low, high in self.bounds):
            return best
        lows = np.array([low for low, _ in self.bounds] + [1.0])
        choices = [self._classes(node, static, lows) for node, static in self._statics().items()]
        return self._branch([], choices, best) if all(choices) else best

    def _branch(self, chosen, choices, best):
        """Tries each choice on the next link, unless even a free mix on the links still open cannot beat `best`."""
        mixes = [([pipe for pipes, _ in link for pipe in pipes], 0 * self.one) for link in choices[len(chosen) :]]
        if not mixes:
            return min(best, self._solve(chosen))
        if len(choices[len(chosen)]) > 1 and self._solve(chosen + mixes) >= best:
            return best
        for choice in choices[len(chosen)]:
            best = self._branch([*chosen, choice], choices, best)
        return best

    def _hours(self, node):
        return self.scheme.settings.supply_hours if self.primary[node] else self.scheme.settings.secondary_hours

    def _flow(self, node):
        return _demand(self.scheme, node, peak=not self.primary[node]) / 1000 * 24 / self._hours(node)

    def _price_heights_and_pumps(self):
        settings, network = self.scheme.settings, self.scheme.network
        for node in self.volumes:
            site = network.nodes[node]
            if site.old_tank_volume:
                self.bounds.append((site.old_tank_height, site.old_tank_height))
            else:
                self.bounds.append((settings.min_tank_height, settings.max_tank_height))
                self.capital = self.capital + settings.tank_height_cost * self.unit["tank", node]
        ratio = (1 + settings.inflation_rate / 100) / (1 + settings.discount_rate / 100)
        years = sum(ratio**year for year in range(settings.lifetime))
        for node in sorted(self.pumps):
            link, kw = network.links[node - 1], 9.80665 * self._flow(node) / (settings.pump_efficiency / 100)
            least = max(settings.min_pump_kw / kw, 1.0 if link.pump_rule == "force" else 0.0)
            self.bounds.append((link.pump_kw / kw,) * 2 if link.pump_kw else (least, math.inf))
            power = kw * self.unit["pump", node]
            self.capital = self.capital + settings.station_cost * self.one + settings.pump_cost * power
            self.energy = self.energy + 365 * self._hours(node) * settings.tariff * years * power

    def _surface(self, node):
        """The free surface at the link's start, if there is one."""
        parent = _parent(self.scheme, node)
        ground = self.scheme.network.nodes[parent].elevation * self.one
        if parent == 0:
            return self.scheme.network.source_head * self.one
        if self.primary[parent] != self.primary[node]:
            return ground + self.unit["tank", parent]
        return ground if parent in self.breaks else None

    def _statics(self):
        """The static pressure at each link's lowest ground, with the margin for surge."""
        network, levels, statics = self.scheme.network, {}, {}
        for node, link in enumerate(network.links, 1):
            surface = self._surface(node)
            level, pumped = levels[link.start] if surface is None else (surface, False)
            level, pumped = levels[node] = level + self.unit.get(("pump", node), 0), pumped or node in self.pumps
            lowest = min(network.nodes[node].elevation, network.nodes[link.start].elevation) - (link.dip or 0)
            statics[node] = level + (self.scheme.settings.surge_margin * pumped - lowest) * self.one
        return statics

    def _classes(self, node, static, lows):
        """The choices on a link, each the pipes that may be mixed and a sum that must not pass zero."""
        link = self.scheme.network.links[node - 1]
        pipes = [pipe for pipe in _pipes(self.scheme, link, self._flow(node)) if pipe[2] >= static @ lows - 1e-9]
        if link.existing or self.scheme.settings.one_size:
            groups = [[pipe] for pipe in pipes]
        else:
            groups = [[pipe for pipe in pipes if pipe[2] >= rating] for rating in sorted({pipe[2] for pipe in pipes})]
            groups = groups if static[:-1].any() else groups[:1]
        return [(group, static - min(1e9, *(pipe[2] for pipe in group)) * self.one) for group in groups]

    def _solve(self, classes):
        scheme, network = self.scheme, self.scheme.network
        count = sum(len(pipes) for pipes, _ in classes)
        shares = iter(np.eye(count, count + len(self.one)))

        def wide(terms):
            return np.concatenate([np.zeros(count), terms + 0 * self.one])

        capital, heads, limits, wholes = wide(self.capital), {}, [], []
        for node, (pipes, excess) in zip(self.nodes, classes):
            site, link, surface = network.nodes[node], network.links[node - 1], self._surface(node)
            head = heads[link.start] if surface is None else wide(surface)
            head, whole = head + wide(self.unit.get(("pump", node), 0) - link.drop * self.one), 0
            for (loss, cost, _), share in zip(pipes, shares):
                head, capital, whole = head - loss * share, capital + cost * share, whole + share
            least = site.elevation + (scheme.settings.min_pressure if site.min_pressure is None else site.min_pressure)
            if ("tank", node) in self.unit:
                least = max(least, site.elevation + scheme.settings.inlet_head)
            limits += [wide(least * self.one + self.unit.get(("tank", node), 0)) - head, wide(excess)]
            heads[node] = head
            wholes.append(whole)
        objective = wide(self.energy)
        if scheme.settings.budget is None:
            objective = objective + capital
        else:
            limits.append(capital / scheme.settings.budget - wide(self.one))
        bounds = [(0, 1)] * count + self.bounds + [(1, 1)]
        result = linprog(objective, limits, np.zeros(len(limits)), wholes or None, np.ones(len(wholes)), bounds)
        if result.status not in (0, 2):
            raise RuntimeError(result.message)
        return result.fun if result.status == 0 else math.inf
