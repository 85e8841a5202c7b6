"""The tree method on 1,000 and 10,000 nodes: long chains on rolling ground, with tanks and pumps."""

import random
import resource
import time

from standpost.formats.design.catalogue import read_tank_costs
from standpost.solver.monitor import Monitor
from standpost.solver.network.evaluation import evaluate
from standpost.solver.network.scheme import Link, Network, Node, PipeSize, Scheme
from standpost.solver.network.settings import PLAIN_RULES, DesignSettings
from standpost.solver.network.tree.method import solve_tree

DIAMETERS = (63, 75, 90, 110, 125, 140, 160, 180, 200, 225, 250, 280, 315, 355, 400, 450, 500, 560, 630, 710, 800, 900)
CATALOGUE = tuple(PipeSize(d, d, 0.0282 * d * d) for d in (*DIAMETERS, 1000, 1200, 1400, 1600, 2000))
RULES = {
    "tanks": True,
    "pumps": True,
    "supply_hours": 12.0,
    "secondary_hours": 6.0,
    "max_loss": 10.0,
    "min_pump_kw": 1.0,
}


def rural(count, branching=0.25, seed=1):
    """Each node continues the last chain, or starts one from any node so far."""
    dice = random.Random(seed)
    nodes, links = [Node("0", 600.0)], []
    for number in range(1, count):
        start = dice.randrange(number) if dice.random() < branching else number - 1
        ground = nodes[start].elevation
        # Without a pull towards the middle, a long chain would sink for ever.
        ground += dice.gauss(-3 if ground > 450 else 0.02 * (450 - ground), 7)
        nodes.append(Node(str(number), ground, dice.uniform(0.05, 1.2) * (dice.random() < 0.57)))
        links.append(Link(str(number), start, dice.uniform(200, 1500)))
    network = Network(tuple(nodes), tuple(links), 615.0)
    return Scheme(network, CATALOGUE, read_tank_costs(None), DesignSettings(**{**PLAIN_RULES, **RULES}))


def timed(scheme):
    started = time.perf_counter()
    solution = solve_tree(scheme, Monitor())
    seconds = time.perf_counter() - started
    found = evaluate(scheme, solution.design)
    if found.faults or abs(found.total_cost / solution.bound - 1) > 1e-7:
        raise SystemExit("The design does not hold.")
    return seconds


def main() -> None:
    print("| Scheme | Seconds | Against 1,000 nodes | Peak memory so far, MB |\n| --- | ---: | ---: | ---: |")
    small = min(timed(rural(1000)) for _ in range(2))
    for title, scheme in (
        ("1,000 nodes", None),
        ("10,000 nodes", rural(10000)),
        ("One chain of 10,000", rural(10000, 0)),
    ):
        seconds = timed(scheme) if scheme else small
        memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(f"| {title} | {seconds:.2f} | {seconds / small:.1f} | {memory:.0f} |", flush=True)
