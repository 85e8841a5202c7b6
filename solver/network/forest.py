"""Designs a scheme for each source: its power, its tree, and the mains of any springs that fill it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from ..messages import InfeasibleError, InputError, Message, listed
from ..monitor import Monitor
from .cautions import warn_of_design
from .pricing import Designer
from .rules.boreholes import borehole_depth, with_wellhead
from .rules.power import POWERS, powered_by
from .rules.pumps import present_worth
from .scheme import Network, Node
from .settings import DesignSettings
from .solve import Designed

if TYPE_CHECKING:
    from ..ground.terrain import Terrain

M3_A_YEAR = 86.4 * 365
# Few village boreholes are pumped from deeper than this, in m. A depth given as the head often is.
DEEP = 200.0


@dataclass(frozen=True)
class SourceScheme:
    """One source's designed `tree`, and the `mains` that fill it if it is a collection box.

    Where `power_was_chosen` among several, its bound holds for that power alone.
    """

    tree: Designed
    mains: tuple[Designed, ...] = ()
    power_was_chosen: bool = False


def water_cost(site: Node, draw: float, settings: DesignSettings) -> float:
    """The present worth of what a source charges for a daily mean `draw`, in l/s."""
    return site.source.unit_cost * draw * M3_A_YEAR * present_worth(settings) if site.source else 0.0


def powers_for(site: Node, settings: DesignSettings) -> tuple[str, ...]:
    """Those among which a source's scheme may choose. The first is the one that routes are priced with."""
    power = (site.source and site.source.power) or settings.power
    return POWERS if power == "cheapest" else (power,)


@dataclass(frozen=True)
class ForestDesigner:
    """Designs with one variant of the `base` for each source and power."""

    base: Designer

    def for_routes(self, site: Node, head: float, villages: Sequence[Node]) -> Designer:
        """The designer that prices the layouts from this source. One that may need no pump keeps the usual hours."""
        settings, power = self.base.settings, powers_for(site, self.base.settings)[0]
        falls = _may_fall(site, head, villages)
        return self._designer(site, replace(settings, power=power) if falls else powered_by(settings, power))

    def _designer(self, site: Node, settings: DesignSettings) -> Designer:
        return self.base.variant(site.id, settings)

    def shaped(self, network: Network) -> Network:
        """The network as it is designed."""
        return with_wellhead(network) if self.base.settings.practical and self.base.settings.pumps else network

    def design(self, trees: Sequence[Network], terrain: Terrain | None, monitor: Monitor) -> list[SourceScheme]:
        """With their bounds. Raises `InfeasibleError`, saying where and why, if any has no design."""
        return self.bounded(self.unbounded(trees, terrain, monitor.stage(0, 0.6)), monitor.stage(0.6, 1))

    def bounded(self, schemes: Sequence[SourceScheme], monitor: Monitor) -> list[SourceScheme]:
        """The same designs, each with the best bound that can be had."""
        found = []
        for number, scheme in enumerate(schemes):
            designer = self._designer(scheme.tree.scheme.network.nodes[0], scheme.tree.scheme.settings)
            stage = monitor.stage(number / len(schemes), (number + 1) / len(schemes))
            found.append(replace(scheme, tree=designer.bounded(scheme.tree, stage)))
        return found

    def unbounded(self, trees: Sequence[Network], terrain: Terrain | None, monitor: Monitor) -> list[SourceScheme]:
        """The designs alone, which is quicker."""
        check_settings(self.base.settings, len(trees))
        schemes, done, whole = [], 0, sum(len(tree.nodes) for tree in trees)
        for tree in trees:
            stage = monitor.stage(done / whole, (done := done + len(tree.nodes)) / whole)
            try:
                mains = tuple(self._main(main, terrain, monitor) for main in tree.source.mains)
                designed = self._cheapest(self.shaped(tree), terrain, stage)
                schemes.append(SourceScheme(designed, mains, len(powers_for(tree.nodes[0], self.base.settings)) > 1))
            except (InfeasibleError, InputError) as error:
                if len(trees) == 1:
                    raise
                named = type(error)("In the scheme of {source}: {text}", source=tree.nodes[0].id, text=error.message)
                raise named.at(error.nodes, error.links) from None
        return schemes

    def _cheapest(self, network: Network, terrain: Terrain | None, monitor: Monitor) -> Designed:
        powers, found, errors = powers_for(network.nodes[0], self.base.settings), [], []
        for number, power in enumerate(powers):
            stage = monitor.stage(number / len(powers), (number + 1) / len(powers))
            try:
                found.append((self._powered(network, power, terrain, stage := replace(stage, warnings=[])), stage))
            except InfeasibleError as error:
                errors.append(error)
        if not found:
            raise errors[0]
        best, stage = min(found, key=lambda entry: entry[0].objective)
        monitor.warnings.extend(stage.warnings)
        return best

    def _powered(self, network: Network, power: str, terrain: Terrain | None, monitor: Monitor) -> Designed:
        site, settings = network.nodes[0], self.base.settings
        if power == "solar" and _may_fall(site, network.source_head, network.nodes[1:]):
            # A scheme with no pump has no need of the sun, and keeps the usual hours.
            trial = replace(monitor.stage(0, 0.5), warnings=[])
            designed = self._designer(site, replace(settings, power=power)).unbounded(network, terrain, trial)
            if not designed.evaluation.pumps:
                monitor.warnings.extend(trial.warnings)
                return designed
            monitor = monitor.stage(0.5, 1)
        return self._designer(site, powered_by(settings, power)).unbounded(network, terrain, monitor)

    def _main(self, main: Network, terrain: Terrain | None, monitor: Monitor) -> Designed:
        """A spring runs day and night, down an open pipe with no tank or pump."""
        usual = self.base.settings
        settings = replace(usual, tanks=False, pumps=False, break_tanks=False, one_size=True, supply_hours=24.0)
        settings = replace(settings, rules="free", method="auto", source_yield=None)
        settings = replace(settings, max_tanks=None, max_stations=None, budget=None)
        sizes = tuple(size for size in self.base.catalogue if size.diameter >= usual.min_diameter * usual.practical)
        designer = Designer(sizes or self.base.catalogue, self.base.tank_costs, settings, self.base.solver)
        try:
            return designer.design(main, terrain, monitor.quiet())
        except InfeasibleError:
            raise InfeasibleError(
                "No pipe carries {flow:.3g} l/s by gravity from {spring} to {box}. Check their elevations, the head, "
                "the yield and the ground between. For sources that are pumped together, turn on 'Keep the loops' "
                "(design --keep-loops).",
                flow=main.nodes[-1].demand,
                spring=main.nodes[0].id,
                box=main.nodes[-1].id,
            ).at(nodes=[main.nodes[0].id]) from None


def _may_fall(site: Node, head: float, nodes: Sequence[Node]) -> bool:
    """Whether gravity alone may serve them all."""
    return not borehole_depth(site, head) and all(node.elevation < head for node in nodes if node.demand)


def check_settings(settings: DesignSettings, sources: int) -> None:
    """Refuses the settings that speak of one source, where there are several."""
    if sources > 1 and settings.source_yield is not None:
        raise InputError("The setting source_yield is for one source. Clear it, and fill in the field yield_lps.")
    if sources > 1 and settings.ties_branches:
        raise InputError(
            "The settings max_tanks, max_stations and budget are for the scheme of one source. Clear them, or design "
            "each scheme by itself."
        )


def warn_of_forest(schemes: Sequence[SourceScheme], settings: DesignSettings, monitor: Monitor) -> None:
    """The warnings of every tree, with those of one kind put together, and then those on the sources."""
    found = {}
    for scheme in schemes:
        warn_of_design(scheme.tree, own := monitor.quiet())
        found[scheme.tree.scheme.network.nodes[0].id] = own.warnings
    monitor.warnings.extend(merged_warnings(found))
    _warn_of_sources(schemes, settings, monitor)


# The values of a warning that are joined, and those that are added up.
_LISTS, _SUMS = ("links", "nodes", "villages", "names", "places"), ("count", "km")


def merged_warnings(by_source: Mapping[str, list[Message]]) -> list[Message]:
    """The warnings of several sources' schemes, with those of one kind put together."""
    if len(by_source) == 1:
        return next(iter(by_source.values()))
    kinds: dict[str, list[tuple[str, Message]]] = defaultdict(list)
    for source, warnings in by_source.items():
        for warning in warnings:
            kinds[getattr(warning.template, "many", warning.template)].append((source, warning))
    return [warning for found in kinds.values() for warning in _together(found)]


def _together(found: list[tuple[str, Message]]) -> list[Message]:
    """One warning, if they differ only in the names that they list. Else each says whose it is."""
    first, all_values = found[0][1], [warning.values for _, warning in found]
    lists = [key for key in first.values if key in _LISTS]
    others = [key for key in first.values if key not in (*lists, *_SUMS)]
    if not lists or any(str(values[key]) != str(first.values[key]) for values in all_values for key in others):
        return [Message("In the scheme of {source}: {text}", source=source, text=text) for source, text in found]
    merged: dict[str, object] = {
        key: listed(name for values in all_values for name in str(values[key]).split(", ")) for key in lists
    }
    merged.update({key: sum(values[key] for values in all_values) for key in _SUMS if key in first.values})
    return [Message(first.template, **{**first.values, **merged})]


def _warn_of_sources(schemes: Sequence[SourceScheme], settings: DesignSettings, monitor: Monitor) -> None:
    networks = [scheme.tree.scheme.network for scheme in schemes]
    unknown = [n.nodes[0].id for n in networks if n.source.yield_lps is None and settings.source_yield is None]
    if unknown:
        # One source with no yield is the usual first look at a scheme, so there it is only a note.
        say = monitor.warn if len(networks) > 1 or networks[0].source.mains else monitor.note
        say("No yield was given for {names}, so it was not checked that there is enough water.", names=listed(unknown))
    if deep := [n.nodes[0].id for n in networks if borehole_depth(n.nodes[0], n.source_head) > DEEP]:
        monitor.warn(
            "The water lies over {metres:g} m below the ground at: {names}. Check that the field head gives its "
            "elevation, and not its depth.",
            metres=DEEP,
            names=listed(deep),
        )
    pumped = [n for n, scheme in zip(networks, schemes) if scheme.tree.evaluation.pumps]
    if any(len(powers_for(n.nodes[0], settings)) > 1 and n.source.power_lines is None for n in pumped):
        monitor.warn("No power lines were given, so the grid was taken to reach every pumping station at no cost.")
    wells = [n.nodes[0].id for n in pumped if borehole_depth(n.nodes[0], n.source_head) and n.nodes[0].source]
    if wells and not settings.practical:
        monitor.warn("Under the free rules, no riser is sized or priced for: {names}.", names=listed(wells))
