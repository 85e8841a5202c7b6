"""Reports and map styles of villages and standposts."""
