"""The baseline: the model of Hooda's *Design and Optimization of Branched Piped Water Networks*, chapters 5 to 7.

This is its final form, Model-4, with the thesis's equation numbers. It knows only what a JalTantra file can hold.
Products of a binary and a bounded variable are made linear as in its equations 30 to 32. Where the thesis names a
bound and gives no value, heads and pump powers take 10,000. Prices and allowed sizes are the product's own, so that
only the formulations differ.
"""

import pulp
from pulp import lpSum

from standpost.solver.network.hydraulics import kw_per_metre
from standpost.solver.network.rules.choices import Choices

LARGE = 10_000


def build_thesis_problem(scheme):
    model = _Model(scheme)
    model.define_allocation()
    if scheme.settings.tanks:
        model.define_tank_costs()
    model.define_heads()
    model.problem.setObjective(lpSum(model.costs))
    return model.problem


class _Model:
    """Links are named by the node that they feed."""

    def __init__(self, scheme):
        self.scheme, self.network, self.choices = scheme, scheme.network, Choices(scheme)
        self.problem = pulp.LpProblem("thesis")
        self.variable, self.require = self.problem.add_variable, self.problem.addConstraint
        self.nodes = range(1, len(self.network.nodes))
        self.costs = []
        self.subtree = {}
        for node in reversed(self.nodes):
            self.subtree[node] = [node, *(m for child in self.network.children[node] for m in self.subtree[child])]

    def binary(self, name):
        return self.variable(name, cat=pulp.LpBinary)

    def product(self, name, amount, switch, low, high):
        """`amount` × `switch`, for an amount from `low` to `high`."""
        product = self.variable(name)
        self.require(product <= high * switch)
        self.require(product >= low * switch)
        self.require(product <= amount - low * (1 - switch))
        self.require(product >= amount - high * (1 - switch))
        return product

    def define_allocation(self):
        """s[n, m] is 1 if the tank at n serves m (89, 95), and a link is primary if its node serves itself (39)."""
        if not self.scheme.settings.tanks:
            self.primary = {node: self.variable(f"f_{node}", 1, 1) for node in self.nodes}
            return
        self.serves = {(n, m): self.binary(f"s_{n}_{m}") for n in self.nodes for m in self.subtree[n]}
        self.primary = {node: self.serves[node, node] for node in self.nodes}
        servers = {node: [] for node in self.nodes}
        for (_, served), variable in self.serves.items():
            servers[served].append(variable)
        for node in self.nodes:
            self.require(lpSum(servers[node]) == 1)
            for child in self.network.children[node]:
                for below in self.subtree[child][1:]:
                    self.require(self.serves[node, child] == self.serves[node, below])

    def define_tank_costs(self):
        """One row of the table for each node, with the volume within it (29, 38, 75, 81 to 83)."""
        for node in self.nodes:
            demands = (self.serves[node, m] * self.network.nodes[m].demand for m in self.subtree[node])
            volume = self.choices.volume(1.0) * lpSum(demands)
            taken, parts = [], []
            for k, row in enumerate(self.scheme.tank_costs):
                taken.append(self.binary(f"e_{node}_{k}"))
                parts.append(self.variable(f"z_{node}_{k}", 0))
                self.require(parts[k] >= row.min_volume * taken[k])
                self.require(parts[k] <= row.max_volume * taken[k])
                self.costs.append(row.base_cost * taken[k] + row.unit_cost * (parts[k] - row.min_volume * taken[k]))
            self.require(lpSum(taken) == 1)
            self.require(lpSum(parts) == volume)
            if not self.choices.may_have_tank(node):
                self.require(lpSum(parts) == 0)
            if self.choices.must_have_tank(node):
                self.require(self.primary[node] == 1)

    def define_heads(self):
        """A link starts from its parent's head or, if fed by its tank, from the tank's level (33, 34, 49 to 51, 58)."""
        tanks = self.scheme.settings.tanks
        tallest = self.scheme.settings.max_tank_height if tanks else 0
        heads = {0: self.network.source_head, **{node: self.variable(f"h_{node}") for node in self.nodes}}
        heights = {node: self.variable(f"t_{node}", 0, tallest) for node in self.nodes}
        for node in self.nodes:
            link = self.network.feeder(node)
            start = heads[link.start]
            if link.start == 0:
                self.require(self.primary[node] == 1)
            elif tanks:
                above, fed = self.primary[link.start], self.binary(f"es_{node}")
                self.require(fed <= above)
                self.require(fed <= 1 - self.primary[node])
                self.require(fed >= above - self.primary[node])
                shed = start - heights[link.start] - self.network.nodes[link.start].elevation
                start = start - self.product(f"shed_{node}", shed, fed, 0, LARGE)
            self.require(heads[node] == start - self.loss(node) + self.pump_head(node) - link.drop)
            self.require(heads[node] - heights[node] >= self.scheme.min_head(node))

    def loss(self, node):
        """The lengths of each size, primary and secondary apart (69 to 71); a parallel pipe is whole (21 to 28)."""
        losses, length = [], self.network.feeder(node).length
        for primary, used in ((True, self.primary[node]), (False, 1 - self.primary[node])):
            pipes, shares = self.choices.pipes(node, primary), []
            for size, loss, cost in zip(pipes.sizes.tolist(), pipes.losses.tolist(), pipes.costs.tolist()):
                name = f"{node}_{int(primary)}_{size + 1}"
                shares.append(self.variable(f"l_{name}", 0) / length if pipes.mixable else self.binary(f"p_{name}"))
                losses.append(loss * shares[-1])
                self.costs.append(cost * shares[-1])
            self.require(length * lpSum(shares) == length * used)
        return lpSum(losses)

    def pump_head(self, node):
        """Power is head × the flow of the link's network, and is zero or within its limits (52, 54 to 57)."""
        pumps = {primary: self.choices.pump(node, primary) for primary in (True, False)}
        if not all(pumps.values()):
            return 0
        settings, given = self.scheme.settings, self.network.feeder(node).pump_kw
        head, running = self.variable(f"ph_{node}", 0, LARGE), self.binary(f"pe_{node}")
        in_primary = self.product(f"php_{node}", head, self.primary[node], 0, LARGE)
        power = 0
        for primary, part in ((True, in_primary), (False, head - in_primary)):
            power += kw_per_metre(self.scheme.flow(node, primary), settings.pump_efficiency) * part
            self.costs.append(pumps[primary].cost_per_metre * part)
        self.require(power >= settings.min_pump_kw * running)
        self.require(power <= LARGE * running)
        if given:
            self.require(power == given)
        return head
