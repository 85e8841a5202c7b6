"""The whole chain from dam to outfall, after the Urmia study of Ghayour et al."""

from .job import BOUND, STATUS, TOTAL_COST
from .supply import LINKS, MAP, PERIODS, SHORTAGE, SITES, SIZES, ZONES, algorithm

JOB = algorithm(
    algorithm="plansupply",
    title="Plan supply month by month",
    help=(
        "Plans flows and stock from dams and wells through plants, reservoirs and zones to wastewater plants and "
        "outfalls, and says which modules to add.\n\n"
        "Give inflow, evaporation and demand by month in the table of periods."
    ),
    inputs=(SITES, ZONES, LINKS, PERIODS, SIZES, *MAP),
    settings=("shortage_cost", "leak_cost"),
    defaults={"period_length": "month"},
    figures=(STATUS, TOTAL_COST, BOUND, SHORTAGE),
)
