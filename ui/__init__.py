"""The planning panel, its map tools and charts."""
