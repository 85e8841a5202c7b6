"""Allocation between sources, plants, reservoirs and zones."""
