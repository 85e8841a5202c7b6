"""Zones to reservoirs, after the Kaduna study of Abdullahi et al."""

from .supply import ALTERNATIVES, COSTS, LINKS, MAP, PERIODS, SAVING, SCENARIOS, SHORTAGE, SITES, ZONES, algorithm

JOB = algorithm(
    algorithm="assignzones",
    title="Assign zones to reservoirs",
    help=(
        "Gives each zone one reservoir, and says which plants and reservoirs to open or close over the years.\n\n"
        "Sites need id, kind (plant, reservoir or zone), capacity or demand, fixed_cost and status. "
        "Name each zone's present reservoir in the field today to see the saving."
    ),
    inputs=(SITES, ZONES, LINKS, PERIODS, *MAP, SCENARIOS),
    settings=(
        "shortage_cost",
        "single_supplier",
        "keep_first",
        "min_plants_first",
        "min_plants_last",
        "min_reservoirs_first",
        "min_reservoirs_last",
    ),
    defaults={"single_supplier": True},
    figures=(*COSTS, SHORTAGE, *SAVING, *ALTERNATIVES),
)
