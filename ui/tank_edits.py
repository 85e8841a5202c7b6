"""The edits of tanks: their rules, kinds and places."""

from __future__ import annotations

from ..solver.messages import InputError
from .edits import Editor
from .route import Element, Spot

# What each kind sets: tank_rule, tank_build and break_rule.
KINDS = {
    "ground": ("force", "ground", None),
    "tower": ("force", "tower", None),
    "break": ("forbid", None, "force"),
    "none": ("forbid", None, "forbid"),
    "cheapest": (None, None, None),
}


class TankEditor(Editor):
    """A click on a tank on a hill stands for its village."""

    def toggle_node_rule(self, spot: Spot, field: str, rule: str) -> None:
        """On a pipe, puts a node there to bear the rule."""
        node = self._bearer(spot)
        if self._route.site_of(node) and field == "tank_rule":
            self._drop_site(node)
        self._route.change(node, None, **{field: None if node[field] == rule else rule})
        if node["tank_rule"] != "force" and field == "tank_rule":
            self._route.change(node, tank_build=None)

    def set_tank_kind(self, spot: Spot, kind: str) -> None:
        """`kind` is one of `KINDS`. A tank on a hill that stays a storage tank stays on its hill."""
        node, (rule, build, break_rule) = self._bearer(spot), KINDS[kind]
        if node["old_tank"] and build:
            raise InputError("This tank is already built.")
        if build and (spot.village or self._route.is_site(self._clicked_node(spot))):
            self._route.change(self._route.site_of(node) or self._put_site(node, spot), tank_build=build)
            return
        self._drop_site(node)
        self._route.change(node, tank_rule=rule, tank_build=build, break_rule=break_rule)
        if kind == "cheapest" and node["hill_m"] == 0:
            self._route.change(node, hill_m=self._ground.hill_limit(node.points[0]))

    def move_tank(self, start: Spot, end: Spot) -> None:
        """A village's tank stands on the main if `end` is upstream of it, and else on a site with its own two pipes."""
        old = self._owner(start)
        if not (start.tank or self._route.is_site(self._clicked_node(start))):
            raise InputError("Click on a tank.")
        if start.tank == "sump":
            raise InputError("A sump stands at its pump. To move both, forbid this pump and force one elsewhere.")
        if old and old["old_tank"]:
            raise InputError("This tank is already built.")
        field = "break_rule" if start.tank == "break" else "tank_rule"
        if old and old["demand_lps"] and field == "tank_rule" and not self._is_upstream(end, old):
            self._put_site(old, end)
            return
        if end.node is None and end.pipe is None:
            raise InputError("Only a village's own tank can leave the route. Let go on a node or a pipe.")
        new, build = self._bearer(end), None
        if old:
            self._route.change(old, None, **{field: "forbid"})
        if old and field == "tank_rule":
            build = None if self._route.site_of(old) else old["tank_build"]
            self._drop_site(old)
            self._route.change(old, tank_build=None)
        self._route.change(new, None, **{field: "force"})
        if field == "tank_rule":
            self._drop_site(new)
            self._route.change(new, tank_build=build, hill_m=0.0 if new["demand_lps"] else None)

    def _owner(self, spot: Spot) -> Element | None:
        """The node at the spot, or the village whose tank stands there on a hill."""
        node = self._clicked_node(spot)
        village = node["site_for"] if node and self._route.is_site(node) else spot.village
        return self._route.node(village) if village else node

    def _bearer(self, spot: Spot) -> Element:
        node = self._owner(spot)
        if node is None:
            self._clicked_pipe(spot)
            node = self.add_node(spot)
        if node["role"] == "source":
            raise InputError("No tank is placed at the source. Click a node or a pipe near it.")
        return node

    def _is_upstream(self, spot: Spot, village: Element) -> bool:
        """Whether the spot is the village, or lies on the way to it from the source."""
        feeders, clicked = self._route.supplied(), self._clicked_node(spot)
        names, pipes = [village["id"]], set()
        while pipe := feeders.get(names[-1]):
            pipes.add(pipe.fid)
            names.append(pipe.other_end(names[-1]))
        return clicked["id"] in names if clicked else spot.pipe in pipes

    def _put_site(self, village: Element, spot: Spot) -> Element:
        if not self._practical:
            raise InputError("A tank can leave the route only under the practical rules. Change the design rules.")
        self._ground.require_clear([village.points[0], spot.point], may_end_inside=False)
        self._drop_site(village)
        site = self._new_node(spot.point, "H")
        self._route.change(site, site_for=village["id"])
        self._route.change(village, tank_rule="force", tank_build=None)
        if village["hill_m"] is not None:
            # The way to this site has just been found clear.
            self._route.change(village, hill_m=None)
        return site
