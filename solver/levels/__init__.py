"""Surveyed levels, which replace the DEM along the pipes that they follow."""
