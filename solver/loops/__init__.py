"""Sizing the pipes of a network that has loops, several sources or further load cases. Start at `solve.py`."""
