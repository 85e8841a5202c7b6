"""The tables, styles and handouts of rationing."""
