"""The plugin's life cycle, menu, translator and dependencies."""
