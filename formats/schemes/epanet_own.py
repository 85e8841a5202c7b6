"""Reads back a model that Standpost wrote, in which each tank parts the network: see `formats/epanet/writer.py`."""

from __future__ import annotations

import re
from collections import Counter, defaultdict

from ...solver.messages import InputError, listed
from ...solver.monitor import Monitor
from ...solver.network.hydraulics import FLOW_EXPONENT
from ...solver.network.settings import DesignSettings
from ...solver.verification.built import M3_A_DAY
from ..epanet.inp_file import STUB_LENGTH, TAGGED_SETTINGS, TRICKLE
from .epanet_layout import Tree
from .epanet_model import Model, Node

_OUTLET = re.compile(r"(.*)\.(tank|break|sump)")
_FITTING = re.compile(r".*\.(pump|valve)")
_STANDBY = re.compile(r".*\.standby\d*")
_REDUCING = re.compile(r".*\.(prv1?|stage)")
_JOINT = re.compile(r".*\.joint\d+")
_TAG = re.compile(r"(\w+)=(\d{1,10}(?:\.\d+)?(?:e-\d+)?)(?:,|$)")
# A long comment is cut, but not before this many letters.
_LABEL_LETTERS = 30
# Of a flow: more than the file's rounding.
_ROUNDING = 1e-7


def _tagged(node: Node) -> dict[str, float]:
    return {name: float(value) for name, value in _TAG.findall(node.tag)}


def _leave_out_spares(model: Model) -> None:
    """Standby pumps, and the reducing valves beside the main. A design places both by its own rules."""
    model.links = [
        link
        for link in model.links
        if not (link.kind == "pump" and link.state == "closed" and _STANDBY.fullmatch(link.id))
    ]
    ends = Counter(end for link in model.links for end in (link.start, link.end))
    parts = {
        link.end: link
        for link in model.links
        if _REDUCING.fullmatch(link.id) and _REDUCING.fullmatch(link.end) and model.nodes[link.end].kind == "junction"
        if link.kind == "prv" or (link.id.endswith(".stage") and link.length < 2 * STUB_LENGTH)
    }
    gone = set()
    for name in list(parts):
        while name in parts and ends[name] == 1:
            link = parts.pop(name)
            model.nodes[link.start].demand += model.nodes.pop(name).demand
            gone.add(link.id)
            name = link.start
            ends[name] -= 1
    model.links = [link for link in model.links if link.id not in gone]


class OwnDesign:
    """`outlets` gives the site of each reservoir that stands for a tank. Files of release 1 have no tags."""

    def __init__(self, model: Model) -> None:
        self.model = model
        _leave_out_spares(model)
        nodes = list(model.nodes.values())
        self.outlets = self._find_outlets()
        tags = next((_tagged(node) for node in nodes if node.kind == "reservoir" and _tagged(node)), {})
        self.stated = {name: tags[name] for name in TAGGED_SETTINGS if name in tags}
        DesignSettings(**self.stated)  # type: ignore[arg-type]
        model.settings.update({**self.stated, "supply_hours": model.settings["supply_hours"]})
        for node in (node for node in nodes if node.kind == "junction"):
            if node.demand == TRICKLE:
                node.demand = 0.0
            helper = _JOINT.fullmatch(node.id) or _FITTING.fullmatch(node.id)
            if helper or not (self.stated or node.demand):
                node.fields["min_press"] = 0.0
            elif self.stated:
                # Set, so that no other rule eases it.
                node.fields["min_press"] = float("nan")
            node.fields.update({name: value for name, value in _tagged(node).items() if name in ("min_press", "peak")})

    def _find_outlets(self) -> dict[str, Node]:
        """By the comment, which has the site's true id where EPANET's is cut, and else by the id."""
        sites = {node.id: node for node in self.model.nodes.values() if node.kind == "junction"}
        labels = defaultdict(list)
        for site in sites.values():
            for label in {site.id, site.name, f"{site.id}: {site.name}"}:
                labels[label].append(site)
        found = {}
        for node in list(self.model.nodes.values()):
            if node.kind == "reservoir" and (match := _OUTLET.fullmatch(node.id)):
                label = node.name.partition(" at ")[2]
                named = labels.get(label, []) if label else []
                if not named and len(label) > _LABEL_LETTERS:
                    named = [s for key in labels if key.startswith(label) for s in labels[key]]
                stem = sites.get(match[1])
                if stem and (not named or any(stem is site for site in named)):
                    named = [stem]
                if named:
                    found[node.id] = named[0]
        return found

    def rejoin(self, tree: Tree, built: bool, monitor: Monitor) -> None:
        """Makes one network again, with daily mean demands. Tanks that are `built` keep their size and height."""
        model, short = self.model, []
        for name, site in self.outlets.items():
            if not name.endswith(".tank"):
                site.fields["break_rule"] = "force"
                short += self._take(site, tree.flows[name] / model.peak)
        served = self._served(tree)
        if self.stated or served:
            short += self._restore_demands(served, self._own_hours(tree), built, monitor)
        for site in self.outlets.values():
            if not (self.stated or site.demand):
                site.fields["min_press"] = 0.0
        if short:
            monitor.warn(
                "More leaves these tanks than the file draws to fill them. Their mains are sized for what leaves: "
                "{nodes}.",
                nodes=listed(short),
            )
        for link in model.links:
            link.start, link.end = (
                self.outlets[end].id if end in self.outlets else end for end in (link.start, link.end)
            )
            link.roughness *= (
                1
                if model.formula == "D-W"
                else (1 + self.stated.get("fittings_loss", 0.0) / 100) ** (1 / FLOW_EXPONENT)
            )
        for name in self.outlets:
            del model.nodes[name]
        self._absorb_fittings()

    @staticmethod
    def _take(site: Node, flow: float) -> list[str]:
        """Leaves the site its own demand. Gives its id if it drew less than passes on."""
        left, slack = site.demand - flow, flow * _ROUNDING
        site.demand = left if left > slack else 0.0
        return [site.id] * (left < -slack)

    def _served(self, tree: Tree) -> dict[str, list[Node]]:
        """By the id of a storage tank's outlet, the nodes below it."""
        below = defaultdict(list)
        for step in tree.steps:
            below[step.above.id].append(step.below)
        for name, site in self.outlets.items():
            if not name.endswith(".tank"):
                below[site.id] += below[name]
        served = {}
        for name in (name for name in self.outlets if name.endswith(".tank")):
            nodes, seen = list(below[name]), {self.outlets[name].id}
            for node in nodes:
                if node.id in seen:
                    raise InputError(
                        "Tank {node} of '{file}' fills itself. Correct its pipes.", node=name, file=self.model.file
                    )
                seen.add(node.id)
                nodes += below[node.id]
            served[name] = nodes
        return served

    def _own_hours(self, tree: Tree) -> dict[str, float]:
        """The supply hours at the nodes of each source whose hours are not those of the first."""
        above = {step.below.id: step.above.id for step in tree.steps}
        above.update({name: site.id for name, site in self.outlets.items()})
        below = defaultdict(list)
        for name, parent in above.items():
            below[parent].append(name)
        found: dict[str, float] = {}
        for source in (node for node in self.model.nodes.values() if node.id not in above):
            hours = _tagged(source).get("supply_hours")
            if hours and hours != self.stated.get("supply_hours"):
                source.fields["hours"], names = DesignSettings(supply_hours=hours).supply_hours, [source.id]
                for name in names:
                    found[name] = hours
                    names += below[name]
        return found

    def _restore_demands(
        self, served: dict[str, list[Node]], own_hours: dict[str, float], built: bool, monitor: Monitor
    ) -> list[str]:
        """Any hours give the file's flows back, if a tank draws no less than it gives."""
        model, rules = self.model, DesignSettings(**self.stated)  # type: ignore[arg-type]
        hours, secondary = rules.supply_hours, rules.secondary_hours
        if not self.stated:
            given = {name: sum(node.demand for node in nodes) for name, nodes in served.items()}
            limits = [hours * self.outlets[name].demand / flow for name, flow in given.items() if flow > 0]
            secondary = min([secondary, *(limit for limit in limits if 0 < limit < secondary * (1 - _ROUNDING))])
            monitor.warn(
                "The file gives neither supply hours nor the size of its tanks. Daily demands are worked out for "
                "{hours:g} hours to the tanks and {secondary:.3g} from them.",
                hours=hours,
                secondary=secondary,
            )
        fed = {node.id for nodes in served.values() for node in nodes}
        for node in model.nodes.values():
            peak = node.fields.get("peak") or rules.peak_factor
            node.demand *= model.peak * (secondary / peak if node.id in fed else own_hours.get(node.id, hours)) / 24
        model.settings.update(supply_hours=hours, secondary_hours=secondary)
        floors = {self.outlets[name].id: model.nodes[name].level for name in served}
        sites = [node for node in model.nodes.values() if node.kind == "junction"]
        model.settings["tanks"] = bool(served) or any("tank_m3" in _tagged(node) for node in sites)
        for node in sites if model.settings["tanks"] else ():
            tags = _tagged(node)
            stores = node.id not in fed and (node.demand > 0 or node.id in floors)
            node.fields["tank_rule"] = "force" if stores else "forbid"
            height = floors[node.id] - node.elevation if node.id in floors else tags.get("height_m")
            if stores and built and height is not None:
                # The file's rounding must not make the tank too small.
                volume = tags.get("tank_m3", rules.capacity_factor * node.demand * M3_A_DAY) * (1 + _ROUNDING)
                node.fields.update(old_tank=volume, old_height=max(height, 0.0))
        return [
            short
            for name, nodes in served.items()
            for short in self._take(self.outlets[name], sum(node.demand for node in nodes))
        ]

    def _absorb_fittings(self) -> None:
        """A pump or valve goes back onto the pipe that it feeds."""
        model, at = self.model, defaultdict(list)
        for link in model.links:
            at[link.start].append(link)
            at[link.end].append(link)
        gone = set()
        for link in model.links:
            outlet = model.nodes[link.end]
            onward = [other for other in at[outlet.id] if other is not link]
            alone = len(onward) == 1 and onward[0].start == outlet.id and not outlet.demand
            if link.kind in ("pump", "gpv") and _FITTING.fullmatch(outlet.id) and alone:
                onward[0].start = link.start
                onward[0].fields.update(link.fields)
                at[link.start] = [onward[0] if other is link else other for other in at[link.start]]
                gone.add(link.id)
                del model.nodes[outlet.id]
        model.links = [link for link in model.links if link.id not in gone]
