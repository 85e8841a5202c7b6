"""Elevations from a DEM, at points and along lines."""
