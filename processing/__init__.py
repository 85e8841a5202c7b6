"""The Processing provider: jobs as algorithms, and layers to and from tables."""
