"""Designs under the practical rules: reaches and sites, the options on them, and the grid DP. Start at `method.py`."""
