"""Who is served by a route that was planned from buildings, as its standposts are edited. Off QGIS's thread."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from ..jobs.job import Request
from ..jobs.service import served_again
from ..processing.inputs import Inputs
from ..solver.messages import InputError
from .demands import demand_settings

if TYPE_CHECKING:
    from ..formats.layout.network_input import MappedNetwork
    from ..formats.settlements.served import WhoIsServed
    from ..solver.network.scheme import Node


@dataclass(frozen=True)
class Buildings:
    """What is read only if it is needed, as there may be very many buildings.

    `inputs` are those of Plan. `shown` are the layers of the design on the map, and `summary` is its summary.
    """

    inputs: Inputs
    shown: Inputs
    summary: Mapping[str, Any]


@dataclass
class Shares:
    """Remembers how the buildings were shared among the taps: by Plan, and since the standposts were last edited."""

    _planned: WhoIsServed | None = None
    _per_person: float = 0.0
    _key: Any = None
    _again: tuple[dict[str, Node], WhoIsServed | None] = field(default_factory=lambda: ({}, None))

    def plan(self, served: WhoIsServed | None, given: Mapping[str, Any]) -> None:
        """Starts from a plan that was made with these settings."""
        self._planned, self._per_person, self._key = served, demand_settings(given).demand(1), None

    def served(self, request: Request, mapped: MappedNetwork, layers: Buildings) -> tuple[MappedNetwork, Any]:
        """The network, in which each standpost has the people who now use it, and who is served."""
        from ..formats.layout.network_output import network_layers
        from ..formats.settlements.served import WhoIsServed
        from ..solver.network.rules.taps import STANDPOST

        if self._planned is None and self._key is None:
            stored = WhoIsServed.stored(layers.shown.read(request.monitor), layers.summary)
            self.plan(stored, layers.summary.get("settings", {}))
        posts = [node for tree in mapped.trees for node in tree.nodes if node.outlet.kind == STANDPOST]
        planned, nodes = self._with_demand(request.given), network_layers(mapped)["nodes"]
        if not posts or (planned and planned.fits(nodes, mapped.frame) and _are_all_known(posts, planned)):
            return mapped, planned
        key = ([(post.id, post.point) for post in posts], demand_settings(request.given))
        if key != self._key:
            inputs = layers.inputs.read(request.monitor)
            if "buildings" not in inputs:
                raise InputError("A layer that the scheme was planned from is gone. Undo this edit, or press Plan.")
            shared, served = served_again(replace(request, inputs=inputs), mapped)
            self._key, self._again = key, ({node.id: node for tree in shared.trees for node in tree.nodes}, served)
        known, served = self._again

        def with_people(node: Node) -> Node:
            if node.outlet.kind != STANDPOST:
                return node
            now = known[node.id]
            people = {name: getattr(now, name) for name in ("population", "first_population", "demand", "in_village")}
            return replace(node, outlet=node.outlet._replace(taps=0), **people)

        return mapped.with_trees(replace(it, nodes=tuple(map(with_people, it.nodes))) for it in mapped.trees), served

    def _with_demand(self, given: Mapping[str, Any]) -> WhoIsServed | None:
        served, factor = self._planned, demand_settings(given).demand(1) / self._per_person
        if served is None or factor == 1 or "demand_lps" not in served.villages:
            return served
        return replace(served, villages=served.villages.assign(demand_lps=served.villages["demand_lps"] * factor))


def _are_all_known(posts: list[Node], served: WhoIsServed) -> bool:
    return {post.id for post in posts} <= set(served.standposts["id"])
