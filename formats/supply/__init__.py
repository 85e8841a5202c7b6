"""The tables, layers, styles and report of a supply plan."""
