"""Turns the prices of a supply problem into present values at the start of its first period."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .problem import Discount, Problem

_SITE_PRICES = "fixed_cost capital_cost unit_cost short_cost leak_cost hold_cost desal_cost soft_cost"
_LINK_PRICES = "unit_cost fixed_cost pipe_cost leak_cost"


def discount_factors(years: np.ndarray, repeats: np.ndarray, rate: float) -> Discount:
    """For periods of these lengths in years, at `rate` % a year.

    Money is paid at the start of each period length. So a decade pays ten yearly amounts, each discounted for itself.
    """
    a_year = 1 / (1 + rate / 100)
    once = a_year ** (years.cumsum() - years)
    if a_year == 1:
        return Discount(once, once)
    return Discount(once * (1 - a_year**years) / (1 - a_year ** (years / repeats)) / repeats, once)


def discounted(problem: Problem, discount: Discount) -> Problem:
    """The problem, whose prices are not yet discounted, in present values."""
    sites, links = (
        {name: getattr(rows, name) * discount.running for name in names.split()}
        for rows, names in ((problem.sites, _SITE_PRICES), (problem.links, _LINK_PRICES))
    )
    sizes = tuple(replace(size, fixed_cost=size.fixed_cost * discount.running) for size in problem.sizes)
    return replace(problem.with_sites(**sites), links=replace(problem.links, **links), sizes=sizes, discount=discount)
