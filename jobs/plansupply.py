"""The whole chain from dam to outfall, after the Urmia study of Ghayour et al."""

from .supply import ALTERNATIVES, COSTS, LINKS, MAP, PERIODS, SCENARIOS, SHORTAGE, SITES, SIZES, ZONES, algorithm

JOB = algorithm(
    algorithm="plansupply",
    title="Plan supply month by month",
    help=(
        "Plans flows and stock from dams and wells through plants, reservoirs and zones to wastewater plants and "
        "outfalls, and says which modules to add.\n\n"
        "Give inflow, evaporation and demand by month in the table of periods, and dry years in that of scenarios."
    ),
    inputs=(SITES, ZONES, LINKS, PERIODS, SIZES, *MAP, SCENARIOS),
    settings=("shortage_cost", "leak_cost", "keep_stock"),
    defaults={"period_length": "month"},
    figures=(*COSTS, SHORTAGE, *ALTERNATIVES),
)
