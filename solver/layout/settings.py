"""How the ground is read, how drawn pipes are repaired, and how routes are chosen."""

from __future__ import annotations

from dataclasses import dataclass

from ..settings import Settings, setting


@dataclass(frozen=True)
class TerrainSettings(Settings):
    """How the DEM is read."""

    subject = "Route"

    dem_unit: str = setting(
        "auto",
        "Unit of the DEM's heights",
        choices=("auto", "metres", "feet"),
        help="auto takes the unit that the DEM declares, else metres.",
    )


@dataclass(frozen=True)
class RepairSettings(TerrainSettings):
    """How a drawn network is made into a tree."""

    subject = "Drawn network"

    snap_distance: float = setting(
        2.0, "Snapping distance", "m", low=0, help="Pipe ends and nodes this near to a pipe are joined to it."
    )
    open_loops: bool = setting(
        False, "Open loops", help="Leaves out one pipe of each loop, where that leaves the cheapest flows."
    )


@dataclass(frozen=True)
class RouteSettings(TerrainSettings):
    """How routes are chosen."""

    subject = "Route"

    layout: str = setting(
        "cheapest",
        "Layout",
        choices=("cheapest", "least-pipe", "shortest-paths"),
        advanced=False,
        help="cheapest searches for the layout whose design costs least. The other two are quicker.",
    )
    serve_most: bool = setting(
        False,
        "Serve as many people as the water allows",
        help="Where the yields cannot meet the demand, whole villages are left out. Else the run stops.",
    )
    effort: float = setting(
        1.0, "Effort of the search for the cheapest layout", above=0, high=100, help="2 searches twice as long."
    )
    seed: int = setting(
        0, "Seed of the search", low=0, high=10**9, help="Another seed gives another layout, which may be cheaper."
    )
    search_time: float | None = setting(
        None,
        "Time limit of the search",
        "s",
        above=0,
        help="The best layout so far is then designed, which takes more time. The result may differ between runs.",
    )
    cross_country: float = setting(
        2.0, "Cost factor across country", low=1, high=1000, help="Scales the cost of pipe laid away from roads."
    )
    shortcuts: bool = setting(
        True, "Leave the road where that is cheaper", help="For the cheapest layout. Else only where no road serves."
    )
    road_gap: float = setting(20.0, "Widest gap between roads to bridge", "m", low=0, high=1000)
    max_off_road: float | None = setting(
        None, "Longest way across country", "m", low=0, help="A village that needs more is reported as cut off."
    )
    road_factors: str = setting(
        "", "Cost factors by road class", help="As in: primary=1.4, track=0.9, motorway=no. Other classes count 1."
    )
