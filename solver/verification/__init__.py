"""Checks of a finished design against what EPANET makes of it."""
