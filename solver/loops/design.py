"""A finished looped design: its pipes, and its flows and heads in each load case."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..network.evaluation import Pipe
from ..network.rules.pumps import Pump, pump_choice
from .hydraulics import State
from .problem import Load, Problem, Trial
from .ratings import Levels
from .scheme import LoadCase, LoopedScheme


@dataclass(frozen=True)
class CaseResult:
    """One load case: `heads` and `supplies` by node, and `flows` by link, positive from its start to its end.

    `critical` is the node with least to spare. `added_cost` is what the case adds to the cost of those before it.
    `resilience` is Todini's index: the share of the power above the minimum that reaches the nodes, unspent in pipes.
    """

    case: LoadCase
    heads: np.ndarray
    flows: np.ndarray
    supplies: np.ndarray
    critical: int
    resilience: float
    added_cost: float


@dataclass(frozen=True)
class LoopedDesign:
    """Each link's `pipes` are in the order of its normal flow, which runs `backwards` on some. `pumps` go by link.

    `statics` are the heads by node when nothing is drawn. The first of `cases` is the normal one.
    """

    scheme: LoopedScheme
    pipes: tuple[tuple[Pipe, ...], ...]
    backwards: tuple[bool, ...]
    pumps: dict[int, Pump]
    statics: np.ndarray
    cases: tuple[CaseResult, ...]
    steps: int
    seconds: float

    @property
    def costs(self) -> dict[str, float]:
        """By part. They add up to the total."""
        pumps = self.pumps.values()
        return {
            "pipes": math.fsum(pipe.cost for pipes in self.pipes for pipe in pipes),
            "pump_capital": math.fsum(pump.capital for pump in pumps),
            "pump_energy": math.fsum(pump.energy for pump in pumps),
            "pump_wages": math.fsum(pump.wages for pump in pumps),
        }

    @property
    def total_cost(self) -> float:
        """Capital and running cost."""
        return math.fsum(self.costs.values())


def finished(
    problem: Problem, trial: Trial, pump_heads: np.ndarray, costs: list[float], steps: int, seconds: float
) -> LoopedDesign:
    """`costs` are those of the pipes for each load case with all before it."""
    scheme, graph, normal = problem.options.scheme, problem.options.graph, trial.states[0]
    links = scheme.network.links
    # A link with a pump or valve keeps its direction, even if rounding leaves a trace of flow against it.
    backwards = tuple(bool(flow < -1e-9) and not link.drop for flow, link in zip(normal.flows, links))
    pipes = tuple(_pipes(problem, trial, link, back) for link, back in enumerate(backwards))
    pumps = {}
    for link in graph.link_of[graph.pumps].tolist():
        choice = pump_choice(
            scheme.settings, float(normal.flows[link]), scheme.settings.supply_hours, links[link].pump_kw
        )
        pumps[link] = choice.built(choice.min_head)
    added = np.diff([costs[0], *costs]).tolist()
    cases = tuple(_case(problem, *each) for each in zip(problem.loads, trial.states, added))
    statics = Levels.of(scheme, graph, pump_heads).static[: len(scheme.network.nodes)]
    return LoopedDesign(scheme, pipes, backwards, pumps, statics, cases, steps, seconds)


def _pipes(problem: Problem, trial: Trial, index: int, backwards: bool) -> tuple[Pipe, ...]:
    """The widest is upstream, which keeps the grade line highest."""
    options, state = problem.options, trial.states[0]
    scheme, graph = options.scheme, options.graph
    link, first = scheme.network.links[index], options.first[index]
    used = first + np.flatnonzero(trial.shares[first : options.last[index] + 1])[::-1]
    flows = np.full(len(used), abs(state.flows[index]))
    head = float(state.heads[graph.tip[index] if backwards else graph.tail[index]])
    pipes, start = [], 0.0
    columns = zip(used.tolist(), options.losses(used, flows).tolist(), options.own_flows(used, flows).tolist())
    for option, loss, own in columns:
        share = float(trial.shares[option])
        length, heads = link.length * share, (head, head - loss * share)
        if link.existing:
            rest = float(flows[0]) - own * (options.size[option] >= 0)
            roughness = link.existing.roughness or scheme.settings.base_roughness
            pipes.append(Pipe(link.existing, "existing", roughness, 0.0, length, rest, *heads, 0.0))
        if options.size[option] >= 0:
            size, status = scheme.catalogue[options.size[option]], "parallel" if link.existing else "new"
            roughness, cost = float(options.roughness[option]), float(options.cost[option]) * share
            pipes.append(Pipe(size, status, roughness, start, length, own, *heads, cost))
        head, start = heads[1], start + length
    return tuple(pipes)


def _case(problem: Problem, load: Load, state: State, added_cost: float) -> CaseResult:
    graph, nodes = problem.options.graph, problem.points.nodes
    count = len(problem.options.scheme.network.nodes)
    spare, draws = problem.spare_heads(load, state)[: len(nodes)], load.draws[nodes]
    supplies = np.where(graph.is_source, graph.outflows(state.flows), 0.0)
    running = graph.pumps[graph.link_of[graph.pumps] != load.closed]
    offered = supplies @ graph.fixed + graph.lift[running].sum() - draws @ load.min_heads[: len(nodes)]
    resilience = float(draws @ spare / offered) if offered > 0 else 0.0
    heads, flows = state.heads[:count], state.flows[: graph.links]
    return CaseResult(load.case, heads, flows, supplies[:count], int(nodes[spare.argmin()]), resilience, added_cost)
