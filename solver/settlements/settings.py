"""How buildings are counted and grouped, and the limits that standposts keep."""

from __future__ import annotations

from dataclasses import dataclass

from ..settings import Settings, setting


@dataclass(frozen=True)
class VillageSettings(Settings):
    """How many people live in a building, and which buildings make a village."""

    subject = "Buildings and taps"

    persons: float = setting(
        5.0, "People in a building", above=0, high=10_000, advanced=False, help="Where nothing else gives the number."
    )
    min_area: float = setting(8.0, "Minimum area of a home", "m²", low=0, help="A smaller footprint is a shed.")
    building_gap: float = setting(150.0, "Maximum gap between the buildings of a village", "m", above=0, high=2000)
    min_buildings: int = setting(10, "Minimum buildings in a village", low=1, help="Fewer are lone houses.")
    raster_reach: float = setting(
        1000.0,
        "Reach of a village in the population raster",
        "m",
        low=0,
        high=50_000,
        help="The people of a cell with no home count in the nearest village, if it is this near.",
    )
    school_demand: float = setting(0.0, "Water for a school building", "l/day", low=0)
    clinic_demand: float = setting(0.0, "Water for a clinic or hospital building", "l/day", low=0)


@dataclass(frozen=True)
class StandpostSettings(Settings):
    """The walk and the number of people are the limits in the Sphere Handbook."""

    subject = "Buildings and taps"

    max_walk: float = setting(500.0, "Maximum walk", "m", low=10, high=5000, advanced=False, help="One way.")
    people_per_standpost: int = setting(250, "Maximum people for a standpost", low=1, high=1_000_000, advanced=False)
    serve_lone_houses: bool = setting(False, "Serve lone houses too")
    add_standposts: bool = setting(True, "Add standposts where they are needed", help="If not, only yours are used.")


@dataclass(frozen=True)
class ServiceSettings(Settings):
    """How far a plan from buildings takes the water."""

    subject = "Buildings and taps"

    service: str = setting(
        "village",
        "Level of service",
        choices=("village", "standposts", "houses"),
        advanced=False,
        help="village stops at one point in each. The others need buildings, and lay pipes to standposts or to houses.",
    )
    max_service_line: float = setting(
        30.0, "Maximum length of a service line", "m", low=10, high=500, help="A pipe passes this near to each house."
    )
    max_cost_per_person: float | None = setting(
        None,
        "Maximum cost of reaching one more person",
        above=0,
        money=True,
        help="For a plan from buildings. Branches that cost more are left out, and named.",
    )
