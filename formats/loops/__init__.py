"""A looped design as tables, its audit, and its model in EPANET."""
