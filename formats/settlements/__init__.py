"""Buildings, places and standposts, from users' layers and to results."""
