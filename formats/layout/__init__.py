"""Villages, roads and drawn pipes as tables, to and from a network."""
