"""From buildings to villages, and to the sites of their standposts."""
