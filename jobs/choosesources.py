"""New sources and their treatment, after the Bulawayo study of Chagwiza et al."""

from .job import BOUND, STATUS, TOTAL_COST
from .supply import LINKS, MAP, SHORTAGE, SITES, SIZES, ZONES, algorithm

JOB = algorithm(
    algorithm="choosesources",
    title="Choose new sources",
    help=(
        "Says which candidate sources and pipelines to build, and where to desalinate, soften or blend their water.\n\n"
        "Sources may have capital, salinity and hardness. A site can treat water if it has a desal_cost or soft_cost."
    ),
    inputs=(SITES, ZONES, LINKS, SIZES, *MAP),
    settings=(
        "shortage_cost",
        "max_salinity",
        "max_hardness",
        "min_hardness",
        "treated_salinity",
        "treated_hardness",
        "discount_rate",
        "asset_life",
        "pipe_cost",
    ),
    defaults={},
    figures=(STATUS, TOTAL_COST, BOUND, SHORTAGE),
)
