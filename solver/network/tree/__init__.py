"""The tree method: exact dynamic programming over the head that arrives at each node."""
