"""Demand, terrain, snapping and routing."""
