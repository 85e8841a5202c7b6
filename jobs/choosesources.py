"""New sources and their treatment, after the Bulawayo study of Chagwiza et al."""

from .supply import ALTERNATIVES, COSTS, LINKS, MAP, SCENARIOS, SHORTAGE, SITES, SIZES, ZONES, algorithm

JOB = algorithm(
    algorithm="choosesources",
    title="Choose new sources",
    help=(
        "Says which candidate sources and pipelines to build, and where to desalinate, soften or blend their water.\n\n"
        "Sources may have capital, salinity and hardness. A site can treat water if it has a desal_cost or soft_cost."
    ),
    inputs=(SITES, ZONES, LINKS, SIZES, *MAP, SCENARIOS),
    settings=(
        "shortage_cost",
        "max_salinity",
        "max_hardness",
        "min_hardness",
        "treated_salinity",
        "treated_hardness",
        "asset_life",
        "pipe_cost",
    ),
    defaults={},
    figures=(*COSTS, SHORTAGE, *ALTERNATIVES),
)
