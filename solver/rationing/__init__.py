"""Valve schedules when water is short."""
